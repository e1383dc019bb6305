function values = whole_numbers(name, values, lowest, highest)
  % Integers within bounds, in double. `highest` may have a bound for each column.
  if islogical(values) && ~isscalar(values)
    error('mbfio:argument', '%s is %s; give whole numbers, as find does for a mask', ...
          name, mbfio.internal.shown(values));
  end
  values = double(mbfio.internal.reals(name, values));
  fits = values == round(values) & values >= lowest & values <= highest;
  if ~all(fits(:))
    bounds = highest + zeros(size(values));
    mbfio.internal.require_each(name, values, fits, ...
      sprintf('use a whole number from %d to %d', lowest, bounds(find(~fits, 1))));
  end
end
