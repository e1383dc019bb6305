function side = points(coordinates)
  % POINTS  Points with up to 16 coordinates each, which lie along the array's last dimension.
  %   SET = mbfio.points(X) takes an n-by-dim matrix as a list, with a row for each point. An
  %   n1-by-n2-by-dim or n1-by-n2-by-n3-by-dim array, such as cat(3, X, Y, Z), is a mesh, whose
  %   neighbours are close: terrain, a sector scan, a mirror.
  %
  %   See also mbfio.grid.
  narginchk(1, 1);
  coordinates = mbfio.internal.finite_reals('coordinates', coordinates);
  sizes = size(coordinates);
  if isempty(coordinates) || numel(sizes) > 4
    error('mbfio:argument', ...
          'coordinates is %s; give an n-by-dim, n1-by-n2-by-dim or n1-by-n2-by-n3-by-dim array', ...
          mbfio.internal.shown(coordinates));
  end
  constants = mbfio.internal.constants();
  if sizes(end) > constants.max_coordinates
    error('mbfio:argument', ...
          ['coordinates is %s, so a point would have %d coordinates, and the most is %d; give ' ...
           'a row for each point, as its transpose may have, or a mesh as cat(3, X, Y, Z)'], ...
          mbfio.internal.shown(coordinates), sizes(end), constants.max_coordinates);
  end
  side = mbfio.internal.PointSet({coordinates}, false, sizes(1:end - 1), sizes(end));
end
