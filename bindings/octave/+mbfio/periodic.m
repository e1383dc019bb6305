function A = periodic(phase, shape, varargin)
  % PERIODIC  The operator on functions that are sampled in the unit cube.
  %   A = mbfio.periodic(PHASE, SHAPE, NAME, VALUE, ...) has the targets x = (i - 1) ./ SHAPE and
  %   the integer frequencies xi as its sources. It sums over g = fftn(f) / numel(f), so the phase
  %   x{1}.*xi{1} + x{2}.*xi{2} gives the identity. SHAPE has one, two or three sizes.
  %
  %   The names are those of mbfio.Operator.
  narginchk(2, Inf);
  given = mbfio.internal.options({'amplitude', 'order'}, varargin);
  shape = mbfio.internal.whole_numbers('shape', shape, 1, 2^40);
  if ~isvector(shape) || isempty(shape) || numel(shape) > 3
    error('mbfio:argument', 'shape is %s; give 1, 2 or 3 sizes', mbfio.internal.shown(shape));
  end
  shape = shape(:)';
  side = struct('shape', shape, 'dim', numel(shape));
  [request, progress] = mbfio.internal.request(given);
  request.periodic = shape;
  [request.kernel, functions] = mbfio.internal.kernel( ...
    {'phase', 'amplitude'}, {phase, given.amplitude}, given.indexed, side, side);
  plan = mbfio.internal.Plan(request, [{progress}, functions], shape, shape);

  x = arrayfun(@(n) (0:n - 1)' / n, shape, 'UniformOutput', false);
  xi = arrayfun(@(n) (0:n - 1)' - floor(n / 2), shape, 'UniformOutput', false);
  A = mbfio.Operator(plan, {'targets', mbfio.grid(x{:}); 'sources', mbfio.grid(xi{:})});
end
