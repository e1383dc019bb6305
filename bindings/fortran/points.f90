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
    points%factors(1)%side = points%side
    allocate (points%factors(1)%origin, source=origin, stat=points%stat)
    if (points%stat == 0) allocate (points%factors(1)%step, source=step, stat=points%stat)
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
    n = sum(extents)
    call reserve(points, side_of(dim, extents(:dim)), .false., n)
    if (points%stat /= 0) return
    associate (values => points%factors(1)%coordinates)
      values(:extents(1)) = x1
      if (present(x2)) values(extents(1) + 1:extents(1) + extents(2)) = x2
      if (present(x3)) values(n - extents(dim) + 1:) = x3
    end associate
  end function

  ! Makes room for the n coordinates of a point set with one factor.
  pure subroutine reserve(points, shaped, mesh, n)
    type(mbfio_points), intent(inout) :: points
    type(side), intent(in) :: shaped
    logical, intent(in) :: mesh
    integer(c_int64_t), intent(in) :: n
    points%side = shaped
    points%factors(1)%side = shaped
    points%factors(1)%mesh = mesh
    allocate (points%factors(1)%coordinates(n), stat=points%stat)
  end subroutine

  ! Stores the columns of x one after another, behind the first `done` coordinates.
  pure subroutine store_columns(x, done, points)
    real(c_double), intent(in) :: x(:, :)
    integer(c_int64_t), intent(inout) :: done
    type(mbfio_points), intent(inout) :: points
    integer(c_int64_t) :: k
    if (points%stat /= 0) return
    do k = 1, size(x, 2, c_int64_t)
      points%factors(1)%coordinates(done + 1:done + size(x, 1, c_int64_t)) = x(:, k)
      done = done + size(x, 1, c_int64_t)
    end do
  end subroutine

  ! x(i, k) is component k of point i.
  pure function mbfio_scattered(x) result(points)
    real(c_double), intent(in) :: x(:, :)
    type(mbfio_points) :: points
    integer(c_int64_t) :: done
    done = 0
    call reserve(points, side_of(size(x, 2), [size(x, 1, c_int64_t)]), .true., &
                 size(x, kind=c_int64_t))
    call store_columns(x, done, points)
  end function

  ! x(i, j, k) is component k of the point that u(i, j) belongs to.
  pure function mesh_2(x) result(points)
    real(c_double), intent(in) :: x(:, :, :)
    type(mbfio_points) :: points
    integer(c_int64_t) :: done, extents(3), k
    done = 0
    extents = shape(x, c_int64_t)
    call reserve(points, side_of(size(x, 3), extents(:2)), .true., product(extents))
    do k = 1, extents(3)
      call store_columns(x(:, :, k), done, points)
    end do
  end function

  pure function mesh_3(x) result(points)
    real(c_double), intent(in) :: x(:, :, :, :)
    type(mbfio_points) :: points
    integer(c_int64_t) :: done, extents(4), k, l
    done = 0
    extents = shape(x, c_int64_t)
    call reserve(points, side_of(size(x, 4), extents(:3)), .true., product(extents))
    do k = 1, extents(4)
      do l = 1, extents(3)
        call store_columns(x(:, :, l, k), done, points)
      end do
    end do
  end function

  ! Every combination of a point from each set, with their axes and their components in turn.
  pure function mbfio_product(first, second, third) result(points)
    type(mbfio_points), intent(in) :: first, second
    type(mbfio_points), intent(in), optional :: third
    type(mbfio_points) :: points
    points%count = 0
    call append_factors(first, points)
    call append_factors(second, points)
    if (present(third)) call append_factors(third, points)
  end function

  ! Too many axes are only counted, for planning to report.
  pure subroutine append_factors(more, points)
    type(mbfio_points), intent(in) :: more
    type(mbfio_points), intent(inout) :: points
    integer :: i, before
    before = points%side%rank
    points%side%rank = before + max(more%side%rank, 1)
    points%side%dim = points%side%dim + more%side%dim
    if (points%stat == 0) points%stat = more%stat
    if (points%side%rank > size(points%side%extents)) return
    points%side%extents(before + 1:points%side%rank) = more%side%extents(:points%side%rank - before)
    do i = 1, more%count
      points%count = points%count + 1
      associate (from => more%factors(i), to => points%factors(points%count))
        to%side = from%side
        to%mesh = from%mesh
        call copy_reals(from%origin, to%origin, points%stat)
        call copy_reals(from%step, to%step, points%stat)
        call copy_reals(from%coordinates, to%coordinates, points%stat)
      end associate
    end do
  end subroutine

  pure subroutine copy_reals(from, to, stat)
    real(c_double), allocatable, intent(in) :: from(:)
    real(c_double), allocatable, intent(inout) :: to(:)
    integer, intent(inout) :: stat
    if (stat == 0 .and. allocated(from)) allocate (to, source=from, stat=stat)
  end subroutine

  recursive subroutine create_factor(points, handle, stat, errmsg)
    type(factor), intent(in) :: points
    type(c_ptr), intent(out) :: handle
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int) :: dim
    handle = c_null_ptr
    dim = points%side%dim
    if (.not. (allocated(points%coordinates) .or. allocated(points%origin))) then
      call refuse('it is not set; use mbfio_grid, mbfio_axes, mbfio_scattered or mbfio_mesh', &
                  stat, errmsg)
    else if (points%mesh .and. points%side%rank == 1) then
      call report(c_points_create_scattered(dim, points%side%extents(1), points%coordinates, &
                                            handle), stat, errmsg)
    else if (points%mesh) then
      call report(c_points_create_mesh(int(points%side%rank, c_int), points%side%extents, &
                                       int(MBFIO_LAYOUT_FORTRAN, c_int), dim, points%coordinates, &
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
  end subroutine

  recursive subroutine create_points(name, points, handle, stat, errmsg)
    character(*), intent(in) :: name
    type(mbfio_points), intent(in) :: points
    type(c_ptr), intent(out) :: handle
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(c_ptr) :: factors(size(points%factors))
    integer :: i
    handle = c_null_ptr
    factors = c_null_ptr
    stat = points%stat
    if (stat /= 0) then
      call report_allocation('a copy of the coordinates', stat, errmsg)
    else if (points%side%rank > size(points%side%extents)) then
      call refuse('the factors have '//trim(listed([int(points%side%rank, c_int64_t)]))// &
                  ' axes in all; use at most 3, by giving a factor as scattered points', &
                  stat, errmsg)
    else if (points%count == 1) then
      call create_factor(points%factors(1), handle, stat, errmsg)
    else
      do i = 1, points%count
        if (stat == MBFIO_OK) call create_factor(points%factors(i), factors(i), stat, errmsg)
      end do
      if (stat == MBFIO_OK) call report( &
        c_points_create_product(int(points%count, c_int), factors, handle), stat, errmsg)
      do i = 1, points%count
        call c_points_destroy(factors(i))
      end do
    end if
    if (stat /= MBFIO_OK .and. present(errmsg)) errmsg = name//': '//errmsg
  end subroutine
