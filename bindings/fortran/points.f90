  ! ---- Point sets

  ! Point i of axis k is at origin(k) + (i - 1) * step(k).
  pure function grid_int64(shape, origin, step) result(points)
    integer(c_int64_t), intent(in) :: shape(:)
    real(c_double), intent(in) :: origin(:), step(:)
    type(mbfio_points) :: points
    points%side%dim = size(shape)
    allocate (points%side%extents, source=shape)
    allocate (points%origin, source=origin)
    allocate (points%step, source=step)
  end function

  pure function grid_int32(shape, origin, step) result(points)
    integer(c_int32_t), intent(in) :: shape(:)
    real(c_double), intent(in) :: origin(:), step(:)
    type(mbfio_points) :: points
    points = grid_int64(int(shape, c_int64_t), origin, step)
  end function

  ! A tensor grid, on which u(i, j) belongs to (x1(i), x2(j)).
  pure function mbfio_axes(x1, x2, x3) result(points)
    real(c_double), intent(in) :: x1(:)
    real(c_double), intent(in), optional :: x2(:), x3(:)
    type(mbfio_points) :: points
    allocate (points%side%extents(0), points%coordinates(0))
    call add_axis(points, x1)
    if (present(x2)) call add_axis(points, x2)
    if (present(x3)) call add_axis(points, x3)
  end function

  pure subroutine add_axis(points, axis)
    type(mbfio_points), intent(inout) :: points
    real(c_double), intent(in) :: axis(:)
    points%side%dim = points%side%dim + 1
    points%side%extents = [points%side%extents, size(axis, kind=c_int64_t)]
    points%coordinates = [points%coordinates, axis]
  end subroutine

  ! x(i, k) is component k of point i.
  pure function mbfio_scattered(x) result(points)
    real(c_double), intent(in) :: x(:, :)
    type(mbfio_points) :: points
    points%scattered = .true.
    points%side%dim = size(x, 2)
    allocate (points%side%extents, source=[size(x, 1, c_int64_t)])
    allocate (points%coordinates, source=reshape(x, [size(x, kind=c_int64_t)]))
  end function

  recursive subroutine create_points(name, points, handle, stat, errmsg)
    character(*), intent(in) :: name
    type(mbfio_points), intent(in) :: points
    type(c_ptr), intent(out) :: handle
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int) :: dim
    handle = c_null_ptr
    dim = points%side%dim
    if (.not. allocated(points%side%extents)) then
      call refuse('it is not set; use mbfio_grid, mbfio_axes or mbfio_scattered', stat, errmsg)
    else if (points%scattered) then
      call report(c_points_create_scattered(dim, points%side%extents(1), points%coordinates, &
                                            handle), stat, errmsg)
    else if (allocated(points%coordinates)) then
      call report(c_points_create_axes(dim, points%side%extents, points%coordinates, handle), &
                  stat, errmsg)
    else if (size(points%origin) == dim .and. size(points%step) == dim) then
      call report(c_points_create_grid(dim, points%side%extents, points%origin, points%step, &
                                       handle), stat, errmsg)
    else
      call refuse('shape, origin and step have the sizes '//trim(listed( &
                  [integer(c_int64_t) :: dim, size(points%origin), size(points%step)]))// &
                  '; give each one value per axis', stat, errmsg)
    end if
    if (stat /= MBFIO_OK .and. present(errmsg)) errmsg = name//': '//errmsg
  end subroutine
