classdef Operator < mbfio.Matrix
  % OPERATOR  u(i) = sum_j amplitude(x_i, xi_j) * exp(2i*pi*phase(x_i, xi_j)) * g(j), planned once.
  %   A = mbfio.Operator(PHASE, TARGETS, SOURCES, NAME, VALUE, ...) plans the sum. TARGETS and
  %   SOURCES are from mbfio.grid or mbfio.points. PHASE(x, xi) is in cycles. x{k} is a column with
  %   coordinate k of some targets, xi{k} a row for some sources, and the result has a value for
  %   each pair.
  %
  %   'tol'           The bound on the relative error, from 1e-12 to 1e-1. The default is 1e-4.
  %   'amplitude'     A function like PHASE, which may be complex.
  %   'indexed'       True gives the functions subscripts in place of coordinates, for tables.
  %   'method'        'auto', 'direct', 'multiscale', 'adaptive', 'lowrank_fft', 'stack',
  %                   'factorised' or 'blocks'.
  %   'applies'       How many vectors you expect to apply it to, by default 20. It steers planning.
  %   'check'         'auto', 'full' or 'sample': how much of the kernel planning reads.
  %   'order'         Chebyshev points per axis. It selects 'multiscale', and 'tol' is not enforced.
  %   'threads'       By default every CPU that the process may use.
  %   'memory_limit'  In bytes. By default the machine's memory.
  %   'progress'      A function of the fraction that is done.
  %
  %   A*x and A'*y act on columns, and apply(A, f) and adjoint(A, u) on arrays in their own shapes.
  %   The other methods are direct, estimate_error, gradient, and those of mbfio.Matrix.
  %
  %   See also mbfio.periodic, mbfio.delay_and_sum.

  properties (SetAccess = private)
    input_shape    % of one input: the sources', or the samples and the traces'
    output_shape   % of one result: the targets'
    method         % that planning chose
    error          % the relative error that planning measured
    nbytes         % of the plan and of one apply in double
    fully_checked  % whether every entry was checked, or follows from a declared form
    calls_kernel   % whether an apply calls the phase or the amplitude
    direct_share   % the fraction of the pairs that an apply sums directly
  end

  properties (Access = private)
    plan
    geometry  % a row {name, point set or table} for each argument that has a gradient
  end

  methods
    function A = Operator(varargin)
      % The other constructors pass a plan and its geometry.
      if nargin == 2 && isa(varargin{1}, 'mbfio.internal.Plan')
        [planned, parts] = varargin{:};
      else
        narginchk(3, Inf);
        [planned, parts] = mbfio.internal.between_points(varargin{:});
      end
      [forth, back] = products(planned);
      A@mbfio.Matrix([prod(planned.output_shape), prod(planned.input_shape)], planned.is_real, ...
                     forth, back);
      A.plan = planned;
      A.geometry = parts;
      A.input_shape = planned.input_shape;
      A.output_shape = planned.output_shape;
      constants = mbfio.internal.constants();
      names = fieldnames(constants.method);
      A.method = names{cell2mat(struct2cell(constants.method)) == planned.info('method')};
      A.error = planned.info('error');
      A.nbytes = planned.info('bytes');
      A.fully_checked = planned.info('fully_checked') ~= 0;
      A.calls_kernel = planned.info('calls_kernel') ~= 0;
      A.direct_share = planned.info('direct_share');
    end

    function u = apply(A, f)
      % APPLY  u = apply(A, f) for an array of A.input_shape. Further dimensions are a batch.
      u = in_shapes(A.plan, false, 'f', f, A.input_shape, A.output_shape);
    end

    function g = adjoint(A, u)
      % ADJOINT  g = adjoint(A, u) applies the conjugate transpose to an array of A.output_shape.
      g = in_shapes(A.plan, true, 'u', u, A.output_shape, A.input_shape);
    end

    function exact = direct(A, f, indices, varargin)
      % DIRECT  The exact sum for one input, at the outputs with these linear indices.
      %   direct(A, f, indices) is for the operator, and direct(A, u, indices, 'adjoint', true) for
      %   its adjoint.
      given = mbfio.internal.keywords(struct('adjoint', false), varargin);
      [takes, gives, command.adjoint] = direction(A, given.adjoint);
      command.input = one_vector('f', f, takes);
      command.indices = mbfio.internal.whole_numbers('indices', indices, 1, prod(gives)) - 1;
      exact = reshape(A.plan.by_parts('direct', command, 'f'), size(indices));
    end

    function estimate = estimate_error(A, f, u, varargin)
      % ESTIMATE_ERROR  The relative l2 error of u as the result for f, at random outputs.
      %   estimate_error(A, f, u, 'adjoint', false, 'samples', 256, 'seed', 0) has the defaults.
      defaults = struct('adjoint', false, 'samples', 256, 'seed', 0);
      given = mbfio.internal.keywords(defaults, varargin);
      [takes, gives, command.adjoint] = direction(A, given.adjoint);
      command.samples = mbfio.internal.whole_number('samples', given.samples, 1, 2^40);
      command.seed = mbfio.internal.whole_number('seed', given.seed, 0, flintmax);
      f = one_vector('f', f, takes);
      u = one_vector('u', u, gives);
      parts = {@(values) values};
      if A.plan.is_real && ~(isreal(f) && isreal(u))
        parts = {@real, @imag};
      end
      estimate = 0;
      for k = 1:numel(parts)
        command.input = parts{k}(f);
        command.output = parts{k}(u);
        estimate = max(estimate, A.plan.run('estimate_error', command, {'f', f; 'u', u}));
      end
    end

    function result = gradient(A, f, v, wrt)
      % GRADIENT  The gradient of real(v(:)' * A * f(:)) in the geometry, summed over a batch.
      %   gradient(A, f, v, wrt) takes it in 'targets', 'sources', 'traces', 'delay' or 'weight', or
      %   in a leg's, such as 'first.stations'. The result is like the array that was given for
      %   that, and for a grid a cell array like its axes.
      narginchk(4, 4);
      result = mbfio.internal.gradient(A.plan, A.geometry, f, v, wrt);
    end

    function disp(A)
      fprintf('  mbfio.Operator from %s to %s\n', mat2str(A.input_shape), mat2str(A.output_shape));
      lines = strsplit(A.plan.description(), newline);
      fprintf('    %s\n', lines{:});
    end
  end

  methods (Access = private)
    function [takes, gives, is_adjoint] = direction(A, given)
      is_adjoint = mbfio.internal.whole_number('adjoint', given, 0, 1);
      shapes = {A.input_shape, A.output_shape};
      takes = shapes{1 + is_adjoint};
      gives = shapes{2 - is_adjoint};
    end
  end
end

function [forth, back] = products(plan)
  forth = @(x) plan.by_parts('apply', struct('adjoint', false, 'input', x), 'x');
  back = @(y) plan.by_parts('apply', struct('adjoint', true, 'input', y), 'y');
end

function result = in_shapes(plan, is_adjoint, name, values, takes, gives)
  [values, batch, is_row] = mbfio.internal.vectors(name, values, takes, false);
  result = plan.by_parts('apply', struct('adjoint', is_adjoint, 'input', values), name);
  if is_row && isscalar(gives)
    gives = [1, gives];
  end
  result = reshape(result, [gives, batch, 1]);
end

function values = one_vector(name, values, shape)
  [values, batch] = mbfio.internal.vectors(name, values, shape, true);
  if prod(batch) ~= 1
    error('mbfio:argument', '%s is a batch of %d; give one vector', name, prod(batch));
  end
  values = double(values);
end
