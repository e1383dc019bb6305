function A = delay_and_sum(delay, targets, varargin)
  % DELAY_AND_SUM  u(x) = sum_s weight(x, s) * d_s(delay(x, s)), from traces d_s to an image.
  %   A = mbfio.delay_and_sum(DELAY, TARGETS, TRACES, NAME, VALUE, ...) plans the sum. TARGETS and
  %   TRACES are from mbfio.grid or mbfio.points. DELAY is a function of (x, s), called like a
  %   phase, or an array of the size [TARGETS.shape, TRACES.shape]. An input is [samples,
  %   TRACES.shape].
  %
  %   A = mbfio.delay_and_sum({FIRST, SECOND}, TARGETS, NAME, VALUE, ...) adds the delays of two
  %   mbfio.Leg objects, and multiplies their weights. There is a trace for every pair of stations,
  %   unless TRACES is given as an n-by-2 matrix of their linear indices.
  %
  %   'samples', 'dt'  The length of a trace, whose sample k lies at t0 + (k - 1)*dt.
  %   't0'             A number, by default 0, or an array with one for each trace.
  %   'carrier'        Makes the samples complex baseband b: d(T) = b(T) * exp(2i*pi*carrier*T).
  %   'band'           The absolute frequencies [low, high] that pass unchanged. By default they are
  %                    from 0 to 0.4/dt, or within 0.4/dt of the carrier.
  %   'frequencies'    In place of samples, for spectra: d(T) = sum_f d(f) * exp(2i*pi*f*(T - t0)).
  %   'weight'         Like DELAY. It may be complex if the traces are.
  %   'support'        {first, last}, arrays of the targets' shape. A target sums only the traces
  %                    with the linear indices first:last, and the others cost nothing.
  %
  %   The other names are those of mbfio.Operator, except 'amplitude' and 'order'.
  narginchk(2, Inf);
  traces = [];
  if ~isempty(varargin) && ~ischar(varargin{1}) && ~isstring(varargin{1})
    traces = varargin{1};
    varargin(1) = [];
  end
  given = mbfio.internal.options({'samples', 'dt', 't0', 'band', 'carrier', 'frequencies', ...
                                  'weight', 'support'}, varargin);
  targets = mbfio.internal.point_set('targets', targets);
  [request, progress] = mbfio.internal.request(given);
  request.targets = targets.request(false);

  if iscell(delay) || isa(delay, 'mbfio.Leg')
    require_legs(delay, given.weight);
    [request.kernel, first, geometry] = leg('first.', delay{1}, given.indexed, targets);
    [request.second, second, further] = leg('second.', delay{2}, given.indexed, targets);
    functions = [first, second];
    geometry = [geometry; further];
    [request.sources, shape] = pairs(traces, delay{1}.stations.shape, delay{2}.stations.shape);
  else
    traces = mbfio.internal.point_set('traces', traces);
    [request.kernel, functions, geometry] = mbfio.internal.kernel( ...
      {'delay', 'weight'}, {delay, given.weight}, given.indexed, targets, traces);
    geometry = [{'traces', traces}; geometry];
    request.sources = traces.request(false);
    shape = traces.shape;
  end
  if ~isempty(given.support)
    request.support = support(given.support, targets.shape, prod(shape));
  end
  [request.record, samples] = mbfio.internal.record(given, shape);
  plan = mbfio.internal.Plan(request, [{progress}, functions], [samples, shape], targets.shape);
  A = mbfio.Operator(plan, [{'targets', targets}; geometry]);
end

function require_legs(delay, weight)
  if ~iscell(delay) || numel(delay) ~= 2 || ~all(cellfun(@(one) isa(one, 'mbfio.Leg'), delay))
    error('mbfio:argument', ...
          ['delay is %s; give two legs, as in {mbfio.Leg(...), mbfio.Leg(...)}, or for one leg ' ...
           'its delay alone'], mbfio.internal.shown(delay));
  elseif ~isempty(weight)
    error('mbfio:argument', 'weight is given beside two legs; give it to a leg, as its weight');
  end
end

function [request, functions, geometry] = leg(prefix, given, indexed, targets)
  stations = given.stations;
  [request, functions, geometry] = mbfio.internal.kernel( ...
    strcat(prefix, {'delay', 'weight'}), {given.delay, given.weight}, indexed, targets, stations);
  request.stations = stations.request(false);
  geometry = [{[prefix, 'stations'], stations}; geometry];
end

function [request, shape] = pairs(traces, first, second)
  request = [];
  shape = [first, second];
  if isnumeric(traces) && isequal(size(traces), [0, 0])
    return
  elseif ~isnumeric(traces) || ~ismatrix(traces) || size(traces, 2) ~= 2 || isempty(traces)
    error('mbfio:argument', ...
          ['traces is %s; with two legs leave it out for every pair of stations, or give an ' ...
           'n-by-2 matrix of their indices'], mbfio.internal.shown(traces));
  end
  counts = [prod(first), prod(second)];
  numbers = mbfio.points(mbfio.internal.whole_numbers('traces', traces, 1, counts) - 1);
  request = numbers.request(false);
  shape = numbers.shape;
end

% The library counts from 0, and its last is one past the end.
function ends = support(given, targets, traces)
  if ~iscell(given) || numel(given) ~= 2
    error('mbfio:argument', 'support is %s; give two arrays of indices, as {first, last}', ...
          mbfio.internal.shown(given));
  end
  first = mbfio.internal.whole_numbers('support{1}', given{1}, 1, traces + 1);
  last = mbfio.internal.whole_numbers('support{2}', given{2}, 0, traces);
  first = mbfio.internal.expanded('support{1}', first, targets, 'targets');
  last = mbfio.internal.expanded('support{2}', last, targets, 'targets');
  % As in first:last, any lower end makes the range empty.
  ends = [first - 1, max(last, first - 1)];
end
