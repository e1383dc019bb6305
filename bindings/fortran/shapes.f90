  ! ---- Checks of array shapes, which the C library cannot see

  ! The number of vectors in an array that is the input or the output of one direction.
  ! A vector has its grid's shape, or is flat; one more axis, the last, makes a batch. Traces have
  ! their samples first, and their own axes may be flat. The array `holds` real or complex values.
  recursive subroutine count_vectors(plan, direction, holds, name, found, count, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: direction
    character(*), intent(in) :: holds, name
    integer(c_int64_t), intent(in) :: found(:)
    integer(c_int64_t), intent(out) :: count
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(side), pointer :: points
    integer(c_int64_t) :: extents(4), samples
    integer :: first, last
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
    samples = plan%state%trace_values
    if (holds == 'real' .and. .not. plan%state%real) then
      call refuse(name//' is real; give complex arrays to this plan', stat, errmsg)
      return
    else if (holds == 'complex' .and. plan%state%real) then
      call refuse(name//' is complex; give real arrays to a plan for real traces', stat, errmsg)
      return
    end if
    points => plan%state%targets
    first = 2
    if ((direction == MBFIO_FORWARD) .eqv. (name == 'input')) then
      points => plan%state%sources
      if (samples > 0) first = 1
    end if
    last = 1 + points%rank
    extents = [samples, points%extents]
    count = max(copies(found, extents(first:last)), copies(found, [product(extents(first:last))]))
    if (count < 0 .and. first == 1) count = copies(found, [samples, product(points%extents)])
    if (count < 0) call refuse(name//' has shape ('//trim(listed(found))//'); it must be ('// &
                               trim(listed(extents(first:last)))// &
                               '), with one more axis for a batch', stat, errmsg)
  end subroutine

  ! How many arrays of the wanted shape make up the found one, or -1.
  pure integer(c_int64_t) function copies(found, wanted)
    integer(c_int64_t), intent(in) :: found(:), wanted(:)
    copies = -1
    if (size(found) < size(wanted) .or. size(found) > size(wanted) + 1) return
    if (all(found(:size(wanted)) == wanted)) copies = product(found(size(wanted) + 1:))
  end function

  recursive subroutine count_batch(plan, direction, holds, input, output, count, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: direction
    character(*), intent(in) :: holds
    integer(c_int64_t), intent(in) :: input(:), output(:)
    integer(c_int64_t), intent(out) :: count
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: room
    call count_vectors(plan, direction, holds, 'input', input, count, stat, errmsg)
    if (stat == MBFIO_OK) &
      call count_vectors(plan, direction, holds, 'output', output, room, stat, errmsg)
    if (stat /= MBFIO_OK) return
    if (room /= count) call refuse('input has shape ('//trim(listed(input))//') and output ('// &
                                   trim(listed(output))//'); give them equal batches', &
                                   stat, errmsg)
  end subroutine

  recursive subroutine require_one(plan, direction, holds, name, found, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: direction
    character(*), intent(in) :: holds, name
    integer(c_int64_t), intent(in) :: found(:)
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: count
    call count_vectors(plan, direction, holds, name, found, count, stat, errmsg)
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
    if (direction == MBFIO_ADJOINT) &
      last = product(plan%state%sources%extents)*max(plan%state%trace_values, 1_c_int64_t)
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

  ! The pairs of an input and a cotangent, if the gradient has the shape that wrt asks for.
  recursive subroutine count_pairs(plan, wrt, holds, input, cotangent, gradient, count, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: wrt
    character(*), intent(in) :: holds
    integer(c_int64_t), intent(in) :: input(:), cotangent(:), gradient(2)
    integer(c_int64_t), intent(out) :: count
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: others, wanted(2)
    call count_vectors(plan, MBFIO_FORWARD, holds, 'input', input, count, stat, errmsg)
    if (stat == MBFIO_OK) &
      call count_vectors(plan, MBFIO_FORWARD, holds, 'cotangent', cotangent, others, stat, errmsg)
    if (stat /= MBFIO_OK) return
    wanted = gradient_shape(plan%state, wrt)
    if (others /= count) then
      call refuse('input has shape ('//trim(listed(input))//') and cotangent ('// &
                  trim(listed(cotangent))//'); give them equal batches', stat, errmsg)
    else if (wanted(1) > 0 .and. any(gradient /= wanted)) then
      call refuse('gradient has shape ('//trim(listed(gradient))//'); it must be ('// &
                  trim(listed(wanted))//')', stat, errmsg)
    end if
  end subroutine

  ! It is (points, coordinates) or (targets, stations), with two rows for a complex weight. Zeros
  ! stand for what the plan does not have, which C refuses.
  recursive function gradient_shape(state, wrt) result(wanted)
    type(plan_state), intent(in), target :: state
    integer, intent(in) :: wrt
    integer(c_int64_t) :: wanted(2)
    type(plan_state), pointer :: leg
    type(mbfio_table) :: table
    wanted = 0
    leg => state
    if (associated(state%legs)) leg => state%legs( &
      merge(2, 1, wrt == MBFIO_WRT_SECOND_STATIONS .or. wrt >= MBFIO_WRT_SECOND_DELAYS))
    select case (wrt)
    case (MBFIO_WRT_TARGETS)
      wanted = [product(state%targets%extents), int(state%targets%dim, c_int64_t)]
    case (MBFIO_WRT_SOURCES:MBFIO_WRT_SECOND_STATIONS)
      if (associated(state%legs) .eqv. wrt == MBFIO_WRT_SOURCES) return
      wanted = [product(leg%sources%extents), int(leg%sources%dim, c_int64_t)]
    case (MBFIO_WRT_DELAYS:MBFIO_WRT_SECOND_WEIGHTS)
      table = merge(leg%kernel%delay_table, leg%kernel%weight_table, mod(wrt, 2) == 0)
      if (table%axes == 0) return
      wanted = [product(state%targets%extents), product(leg%sources%extents)]
      if (table%type >= MBFIO_TYPE_COMPLEX_DOUBLE) wanted(1) = 2*wanted(1)
    end select
  end function
