  ! ---- Checks of array shapes, which the C library cannot see

  ! The number of vectors in an array that is the input or the output of one direction.
  ! A vector has its grid's shape, or is flat; one more axis, the last, makes a batch.
  recursive subroutine count_vectors(plan, direction, name, found, count, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: direction
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in) :: found(:)
    integer(c_int64_t), intent(out) :: count
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(side), pointer :: points
    integer(c_int64_t), pointer :: extents(:)
    stat = MBFIO_OK
    count = -1
    if (.not. associated(plan%state)) then
      call refuse('plan does not exist; create it, and check the stat of that call', stat, errmsg)
      return
    else if (all(direction /= [MBFIO_FORWARD, MBFIO_ADJOINT])) then
      call refuse('direction is '//trim(listed([int(direction, c_int64_t)]))// &
                  '; use MBFIO_FORWARD or MBFIO_ADJOINT', stat, errmsg)
      return
    end if
    points => plan%state%targets
    if ((direction == MBFIO_FORWARD) .eqv. (name == 'input')) points => plan%state%sources
    extents => points%extents(:points%rank)
    count = max(copies(found, extents), copies(found, [product(extents)]))
    if (count < 0) call refuse(name//' has shape ('//trim(listed(found))//'); it must be ('// &
                               trim(listed(extents))//'), with one more axis for a batch', &
                               stat, errmsg)
  end subroutine

  ! How many arrays of the wanted shape make up the found one, or -1.
  pure integer(c_int64_t) function copies(found, wanted)
    integer(c_int64_t), intent(in) :: found(:), wanted(:)
    copies = -1
    if (size(found) < size(wanted) .or. size(found) > size(wanted) + 1) return
    if (all(found(:size(wanted)) == wanted)) copies = product(found(size(wanted) + 1:))
  end function

  recursive subroutine count_batch(plan, direction, input, output, count, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: direction
    integer(c_int64_t), intent(in) :: input(:), output(:)
    integer(c_int64_t), intent(out) :: count
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: room
    call count_vectors(plan, direction, 'input', input, count, stat, errmsg)
    if (stat == MBFIO_OK) call count_vectors(plan, direction, 'output', output, room, stat, errmsg)
    if (stat /= MBFIO_OK) return
    if (room /= count) call refuse('input has shape ('//trim(listed(input))//') and output ('// &
                                   trim(listed(output))//'); give them equal batches', &
                                   stat, errmsg)
  end subroutine

  recursive subroutine require_one(plan, direction, name, found, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: direction
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in) :: found(:)
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: count
    call count_vectors(plan, direction, name, found, count, stat, errmsg)
    if (stat == MBFIO_OK .and. count /= 1) &
      call refuse(name//' has shape ('//trim(listed(found))//'); give one vector, not a batch', &
                  stat, errmsg)
  end subroutine

  ! For a plan and a direction that have been checked.
  recursive subroutine require_indices(plan, direction, indices, room, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: direction
    integer(c_int64_t), intent(in) :: indices(:), room
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: last
    stat = MBFIO_OK
    last = product(plan%state%targets%extents)
    if (direction == MBFIO_ADJOINT) last = product(plan%state%sources%extents)
    if (size(indices, kind=c_int64_t) /= room) then
      call refuse('indices and output have the sizes '// &
                  trim(listed([size(indices, kind=c_int64_t), room]))//'; make them equal', &
                  stat, errmsg)
    else if (any(indices < 1 .or. indices > last)) then
      call refuse('the least and the largest of indices are '// &
                  trim(listed([minval(indices), maxval(indices)]))//'; use values from 1 to '// &
                  trim(listed([last])), stat, errmsg)
    end if
  end subroutine
