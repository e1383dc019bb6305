function [result, progress] = request(given)
  % The gateway's description of a plan, with only its options filled in, and its progress function.
  constants = mbfio.internal.constants();
  options = struct('order', [], 'threads', [], 'memory_limit', []);
  options.tol = mbfio.internal.real_numbers('tol', given.tol, 1);
  options.method = code('method', given.method, constants.method);
  options.check = code('check', given.check, constants.check);
  options.applies = amount('applies', given.applies, 1);
  if ~isempty(given.memory_limit)
    options.memory_limit = amount('memory_limit', given.memory_limit, 0);
  end
  if ~isempty(given.threads)
    options.threads = mbfio.internal.whole_number('threads', given.threads, 0, 4096);
  end
  if isfield(given, 'order') && ~isempty(given.order)
    options.order = mbfio.internal.whole_number('order', given.order, 3, 24);
    if ~any(strcmpi(given.method, {'auto', 'multiscale'}))
      error('mbfio:argument', ...
            'order belongs to ''multiscale'', but method is ''%s''; leave one of them out', ...
            given.method);
    end
  end

  report = given.progress;
  options.progress = ~isempty(report);
  if options.progress && ~isa(report, 'function_handle')
    error('mbfio:argument', 'progress is %s; give a function of the fraction that is done', ...
          mbfio.internal.shown(report));
  end
  progress = protected(report);
  result = struct('options', options, 'targets', [], 'sources', [], 'periodic', [], ...
                  'kernel', [], 'second', [], 'support', [], 'record', []);
end

function value = code(name, given, codes)
  names = fieldnames(codes);
  value = codes.(names{mbfio.internal.choice(name, given, names)});
end

% A large count, which people write as 4e9 or work out as a share of something.
function value = amount(name, given, lowest)
  value = ceil(mbfio.internal.real_numbers(name, given, 1));
  value = mbfio.internal.whole_number(name, value, lowest, 2^62);
end

function progress = protected(report)
  progress = @(fraction) mbfio.internal.report_progress(report, fraction);
end
