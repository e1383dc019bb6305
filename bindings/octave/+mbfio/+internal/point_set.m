function side = point_set(name, side)
  % Passes a point set through, and refuses anything else.
  if ~isa(side, 'mbfio.internal.PointSet')
    error('mbfio:argument', '%s is %s; use mbfio.grid or mbfio.points', ...
          name, mbfio.internal.shown(side));
  end
end
