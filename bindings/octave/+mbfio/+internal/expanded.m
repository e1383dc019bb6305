function column = expanded(name, values, shape, of)
  % A value for each point of `shape`, from an array that expands to it.
  sizes = mbfio.internal.extents(name, values, shape, of);
  column = reshape(reshape(values, [sizes, 1]) + zeros([shape, 1]), [], 1);
end
