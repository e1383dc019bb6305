  ! ---- Point sets
  ! These form no array expression of a point set's size, since a compiler may put its temporary on
  ! the stack. A function cannot report a failed allocation, so planning does.

  pure recursive function side_of(dim, extents)
    integer, intent(in) :: dim
    integer(c_int64_t), intent(in) :: extents(:)
    type(side) :: side_of
    side_of%dim = dim
    side_of%rank = min(size(extents), size(side_of%extents))  ! C refuses a larger dim
    side_of%extents(:side_of%rank) = extents(:side_of%rank)
  end function

  ! Point i of axis k is at origin(k) + (i - 1) * step(k).
  pure function grid_int64(shape, origin, step) result(points)
    integer(c_int64_t), intent(in) :: shape(:)
    real(c_double), intent(in) :: origin(:), step(:)
    type(mbfio_points) :: points
    points%side = side_of(size(shape), shape)
    allocate (points%origin, source=origin, stat=points%stat)
    if (points%stat == 0) allocate (points%step, source=step, stat=points%stat)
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
    integer(c_int64_t) :: extents(3), n
    integer :: dim
    extents = 0
    extents(1) = size(x1, kind=c_int64_t)
    dim = 1 + count([present(x2), present(x3)])
    if (present(x2)) extents(2) = size(x2, kind=c_int64_t)
    if (present(x3)) extents(dim) = size(x3, kind=c_int64_t)
    points%side = side_of(dim, extents(:dim))
    n = sum(extents)
    allocate (points%coordinates(n), stat=points%stat)
    if (points%stat /= 0) return
    points%coordinates(:extents(1)) = x1
    if (present(x2)) points%coordinates(extents(1) + 1:extents(1) + extents(2)) = x2
    if (present(x3)) points%coordinates(n - extents(dim) + 1:) = x3
  end function

  ! x(i, k) is component k of point i.
  pure function mbfio_scattered(x) result(points)
    real(c_double), intent(in) :: x(:, :)
    type(mbfio_points) :: points
    integer(c_int64_t) :: n
    integer :: k
    n = size(x, 1, c_int64_t)
    points%scattered = .true.
    points%side = side_of(size(x, 2), [n])
    allocate (points%coordinates(size(x, kind=c_int64_t)), stat=points%stat)
    if (points%stat /= 0) return
    do k = 1, size(x, 2)
      points%coordinates((k - 1)*n + 1:k*n) = x(:, k)
    end do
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
    if (points%stat /= 0) then
      stat = points%stat
      call report_allocation('a copy of the coordinates', stat, errmsg)
    else if (.not. (allocated(points%coordinates) .or. allocated(points%origin))) then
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
