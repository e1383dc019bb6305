function result = call(command, number, functions, request, arrays)
  % Runs a command of the gateway, and raises its failure once the library has returned. `arrays`
  % has a row {name, values} for each array of the user's that the command reads.
  [result, failure] = mbfio.internal.gateway(command, number, functions, request);
  if isnumeric(failure)
    return
  elseif ~isfield(failure, 'status')
    rethrow(failure);
  end
  message = mbfio.internal.reworded(failure.message);
  if ~isempty(regexp(message, '^(input|output|cotangent)\([\d, ]+\) is', 'once'))
    for k = 1:size(arrays, 1)
      mbfio.internal.require_finite(arrays{k, :});
    end
  end
  error(['mbfio:', lower(strrep(failure.status, 'MBFIO_ERROR_', ''))], '%s', message);
end
