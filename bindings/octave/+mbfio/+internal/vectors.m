function [values, batch, is_row] = vectors(name, values, shape, may_be_flat)
  % Checks that an array has this shape, and gives its further sizes as the batch. A row serves a
  % single axis. With `may_be_flat`, columns in the order of values(:) serve too.
  values = mbfio.internal.numbers(name, values);
  count = numel(shape);
  sizes = [size(values), ones(1, count - ndims(values))];
  batch = sizes(count + 1:end);
  is_row = false;
  if all(sizes(1:count) == shape)
    return
  elseif count == 1 && isrow(values) && sizes(2) == shape
    is_row = true;
    batch = [];
  elseif may_be_flat && ismatrix(values) && sizes(1) == prod(shape)
    batch = sizes(2);
  else
    error('mbfio:argument', '%s is %s; give an array whose sizes start with %s', ...
          name, mbfio.internal.shown(values), mat2str(shape));
  end
end
