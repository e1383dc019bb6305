function sizes = extents(name, values, shape, of)
  % An array's sizes along the axes of `shape`, to which it must expand. A vector serves a single
  % axis in either orientation.
  sizes = [size(values), ones(1, numel(shape))];
  if isscalar(shape) && isrow(values)
    sizes = [numel(values), 1];
  end
  fits = all(sizes(numel(shape) + 1:end) == 1);
  sizes = sizes(1:numel(shape));
  if ~fits || any(sizes ~= shape & sizes ~= 1)
    error('mbfio:argument', ...
          '%s is %s; give the sizes of the %s, which are %s, or 1 where it repeats', ...
          name, mbfio.internal.shown(values), of, mat2str(shape));
  end
end
