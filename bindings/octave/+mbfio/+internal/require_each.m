function require_each(name, values, holds, remedy, identifier)
  % Refuses the first of the values for which the mask `holds` is false, by its subscripts.
  if nargin < 5
    identifier = 'mbfio:argument';
  end
  bad = find(~holds, 1);
  if isempty(bad)
    return
  elseif isscalar(values)
    place = '';
  elseif isvector(values)
    place = sprintf('(%d)', bad);
  else
    subscripts = cell(1, ndims(values));
    [subscripts{:}] = ind2sub(size(values), bad);
    place = ['(', strjoin(cellfun(@int2str, subscripts, 'UniformOutput', false), ', '), ')'];
  end
  error(identifier, '%s%s is %s; %s', name, place, mbfio.internal.shown(values(bad)), remedy);
end
