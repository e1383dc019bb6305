function [values, failure] = evaluate(callback, name, shapes, x, xi)
  % Runs the user's function on a block of pairs, for the gateway. If there are `shapes`, the
  % function is by index, and x and xi hold linear indices from 0.
  failure = [];
  try
    block = [numel(x{1}), numel(xi{1})];
    asked = block;
    if ~isempty(shapes)
      % Subscripts come as whole matrices, which sub2ind takes. They are never vectors, since a
      % vector that is indexed by a vector keeps its own orientation.
      asked = max(block, 2);
      x = subscripts(shapes{1}, x{1}, asked);
      xi = subscripts(shapes{2}, xi{1}, asked);
    end
    values = callback(x, xi);
    if ~isa(values, 'double') || issparse(values)
      values = converted(name, values);
    end
    sizes = size(values);
    if numel(sizes) > 2 || any(sizes ~= asked & sizes ~= 1)
      error('mbfio:argument', ...
            ['the result of %s is %s; it must be %dx%d, with a row for each target and a ' ...
             'column for each source or trace, as .* and other elementwise operators give'], ...
            name, mbfio.internal.shown(values), asked(1), asked(2));
    elseif any(sizes > block)
      values = values(1:min(end, block(1)), 1:min(end, block(2)));
    end
  catch failure
    values = [];
  end
end

function places = subscripts(shape, indices, block)
  places = cell(1, numel(shape));
  [places{:}] = ind2sub([shape, 1], indices + 1);
  for k = 1:numel(places)
    places{k} = places{k} + zeros(block);
  end
end

function values = converted(name, values)
  if isinteger(values) && strcmp(name, 'phase')
    error('mbfio:argument', ...
          ['the result of phase is %s, so it has been rounded to whole cycles; convert the ' ...
           'integers in its formula with double'], mbfio.internal.shown(values));
  end
  values = double(mbfio.internal.numbers(['the result of ', name], values));
end
