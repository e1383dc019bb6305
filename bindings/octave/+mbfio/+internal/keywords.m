function given = keywords(given, pairs)
  % Overrides a struct of defaults by a cell array of names and values. An empty matrix keeps the
  % default.
  names = fieldnames(given);
  for k = 1:2:numel(pairs)
    name = names{mbfio.internal.choice('a name', pairs{k}, names)};
    if k == numel(pairs)
      error('mbfio:argument', '''%s'' has no value; give names and values in pairs', name);
    end
    value = pairs{k + 1};
    if ~isnumeric(value) || ~isequal(size(value), [0, 0])
      given.(name) = value;
    end
  end
end
