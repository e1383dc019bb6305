classdef PointSet
  % What mbfio.grid and mbfio.points return.

  properties (SetAccess = private)
    shape  % of an array with one value for each point
    dim    % the number of coordinates of a point
  end

  properties (Access = private)
    arrays  % as the user gave them: one, or one for each axis of a grid
    is_grid
  end

  methods
    function side = PointSet(arrays, is_grid, shape, dim)
      side.arrays = arrays;
      side.is_grid = is_grid;
      side.shape = shape;
      side.dim = dim;
    end

    function disp(side)
      fprintf('  points of the shape %s, in %d-D\n', mat2str(side.shape), side.dim);
    end
  end

  methods (Hidden)
    % For the gateway. Axes are passed as they are, so that callbacks see the user's own values to
    % the last bit. `prefer_uniform` gives that up for the one method that needs an origin and a
    % step.
    function result = request(side, prefer_uniform)
      if ~side.is_grid
        result = described('mesh', side.shape, side.dim, side.arrays{1});
        return
      end
      columns = side.arrays;
      for k = 1:numel(columns)
        columns{k} = reshape(columns{k}, side.shape(k), []);
      end
      if side.dim > numel(columns)
        lists = cellfun(@(list) described('mesh', size(list, 1), size(list, 2), list), columns, ...
                        'UniformOutput', false);
        result = described('product', side.shape, side.dim, lists);
      elseif prefer_uniform && all(cellfun(@even_step, columns))
        result = described('grid', side.shape, side.dim, ...
                           [cellfun(@(column) column(1), columns), cellfun(@even_step, columns)]);
      else
        result = described('axes', side.shape, side.dim, vertcat(columns{:}));
      end
    end

    % From the gradient in each coordinate of each point. The points of a grid move with their axes.
    function result = shaped(side, values)
      if ~side.is_grid
        result = reshape(values, size(side.arrays{1}));
        return
      end
      values = reshape(values, [], side.dim);
      result = side.arrays;
      last = 0;
      for k = 1:numel(result)
        own = last + (1:numel(result{k}) / side.shape(k));
        last = own(end);
        along = reshape(values(:, own), prod(side.shape(1:k - 1)), side.shape(k), [], numel(own));
        result{k} = reshape(sum(sum(along, 1), 3), size(result{k}));
      end
    end
  end
end

function result = described(kind, shape, dim, values)
  result = struct('kind', kind, 'shape', shape, 'dim', dim, 'values', {values});
end

% The step of an axis that is evenly spaced up to rounding, or else 0.
function step = even_step(column)
  count = numel(column);
  step = 1;
  if count > 1
    step = (column(end) - column(1)) / (count - 1);
    if max(abs(column - column(1) - (0:count - 1)' * step)) > 4 * eps(max(abs(column)))
      step = 0;
    end
  end
end
