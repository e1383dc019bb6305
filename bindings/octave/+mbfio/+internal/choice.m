function place = choice(name, value, choices)
  % The place of a text among the choices, in any case.
  place = [];
  if (ischar(value) && isrow(value)) || (isstring(value) && isscalar(value))
    place = find(strcmpi(value, choices), 1);
  end
  if isempty(place)
    error('mbfio:argument', '%s is %s; use one of ''%s''', ...
          name, mbfio.internal.shown(value), strjoin(choices(:)', ''', '''));
  end
end
