function side = grid(varargin)
  % GRID  Every combination of a point from each axis.
  %   SET = mbfio.grid(A, B, C) takes one, two or three axes, which may be uneven and unsorted. An
  %   axis is a vector, or an n-by-dim matrix of points such as an antenna's positions. A point of
  %   the grid has the coordinates of its axes in turn. Values on it are ordered as by NDGRID.
  %
  %   See also mbfio.points.
  if nargin < 1 || nargin > 3
    error('mbfio:argument', 'grid got %d axes; give 1, 2 or 3', nargin);
  end
  shape = zeros(1, nargin);
  dim = 0;
  for k = 1:nargin
    name = sprintf('axis %d', k);
    values = mbfio.internal.finite_reals(name, varargin{k});
    if isempty(values) || ~ismatrix(values)
      error('mbfio:argument', '%s is %s; give a vector, or a matrix with a row for each point', ...
            name, mbfio.internal.shown(values));
    end
    varargin{k} = values;
    if isvector(values)
      values = values(:);
    end
    shape(k) = size(values, 1);
    dim = dim + size(values, 2);
  end
  constants = mbfio.internal.constants();
  if dim > constants.max_coordinates
    error('mbfio:argument', ...
          ['the axes have %d coordinates in all, and the most is %d; give vectors and not what ' ...
           'ndgrid makes of them, or matrices with a row for each point'], ...
          dim, constants.max_coordinates);
  end
  side = mbfio.internal.PointSet(varargin, true, shape, dim);
end
