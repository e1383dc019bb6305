function [request, samples] = record(given, traces)
  % Describes what traces of this shape hold, for the gateway. `samples` is the length of one.
  request = struct('samples', [], 'dt', [], 'band', [], 'carrier', [], 'frequencies', [], 't0', 0);
  if isempty(given.frequencies)
    if isempty(given.samples) || isempty(given.dt)
      error('mbfio:argument', ['samples or dt is missing; give both for sampled traces, or ' ...
                               'frequencies for spectra']);
    end
    samples = mbfio.internal.whole_number('samples', given.samples, 1, 2^40);
    request.samples = samples;
    request.dt = mbfio.internal.real_numbers('dt', given.dt, 1);
    if ~isempty(given.carrier)
      request.carrier = mbfio.internal.real_numbers('carrier', given.carrier, 1);
    end
    if ~isempty(given.band)
      request.band = mbfio.internal.real_numbers('band', given.band, 2);
      if ~any(request.band)
        error('mbfio:argument', 'band is [0 0], which is empty; use low < high, or leave it out');
      end
    end
  else
    for name = {'samples', 'dt', 'band', 'carrier'}
      if ~isempty(given.(name{1}))
        error('mbfio:argument', ...
              '%s is %s, but frequencies makes each trace a spectrum; leave one of them out', ...
              name{1}, mbfio.internal.shown(given.(name{1})));
      end
    end
    request.frequencies = mbfio.internal.finite_reals('frequencies', given.frequencies);
    samples = numel(request.frequencies);
    if samples ~= length(request.frequencies)
      error('mbfio:argument', 'frequencies is %s; give a vector', ...
            mbfio.internal.shown(given.frequencies));
    end
  end
  if ~isequal(size(given.t0), [0, 0])
    request.t0 = mbfio.internal.finite_reals('t0', given.t0);
  end
  if ~isscalar(request.t0)
    request.t0 = mbfio.internal.expanded('t0', request.t0, traces, 'traces');
  end
end
