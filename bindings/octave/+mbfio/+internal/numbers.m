function values = numbers(name, values)
  % A full array in single or double. One that is so already is not copied.
  if ~isfloat(values) || issparse(values)
    if ~isnumeric(values) && ~islogical(values)
      error('mbfio:argument', '%s is %s; give numbers', name, mbfio.internal.shown(values));
    end
    values = full(double(values));
  end
end
