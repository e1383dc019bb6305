function [plan, geometry] = between_points(phase, targets, sources, varargin)
  % Plans for the arguments of mbfio.Operator.
  given = mbfio.internal.options({'amplitude', 'order'}, varargin);
  targets = mbfio.internal.point_set('targets', targets);
  sources = mbfio.internal.point_set('sources', sources);
  [request, progress] = mbfio.internal.request(given);
  uniform = strcmpi(given.method, 'multiscale') || ~isempty(given.order);
  request.targets = targets.request(uniform);
  request.sources = sources.request(uniform);
  [request.kernel, functions] = mbfio.internal.kernel( ...
    {'phase', 'amplitude'}, {phase, given.amplitude}, given.indexed, targets, sources);
  plan = mbfio.internal.Plan(request, [{progress}, functions], sources.shape, targets.shape);
  geometry = {'targets', targets; 'sources', sources};
end
