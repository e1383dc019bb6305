  ! ---- Plans

  recursive subroutine mbfio_plan_create(plan, targets, sources, kernel, stat, errmsg, options)
    type(mbfio_plan), intent(out) :: plan
    type(mbfio_points), intent(in) :: targets, sources
    type(mbfio_kernel), intent(in) :: kernel
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(mbfio_options), intent(in), optional :: options
    type(c_ptr) :: c_targets, c_sources
    c_sources = c_null_ptr
    call create_points('targets', targets, c_targets, stat, errmsg)
    if (stat == MBFIO_OK) call create_points('sources', sources, c_sources, stat, errmsg)
    if (stat == MBFIO_OK) call create_plan(plan, targets%side, sources%side, kernel, stat, errmsg, &
                                           options, c_targets, c_sources)
    call c_points_destroy(c_targets)
    call c_points_destroy(c_sources)
  end subroutine

  ! The operator on functions sampled at x = (i - 1)/shape, with integer frequencies xi.
  recursive subroutine periodic_int64(plan, shape, kernel, stat, errmsg, options)
    type(mbfio_plan), intent(out) :: plan
    integer(c_int64_t), intent(in) :: shape(:)
    type(mbfio_kernel), intent(in) :: kernel
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(mbfio_options), intent(in), optional :: options
    type(side) :: both
    both = side_of(size(shape), shape)
    call create_plan(plan, both, both, kernel, stat, errmsg, options)
  end subroutine

  recursive subroutine periodic_int32(plan, shape, kernel, stat, errmsg, options)
    type(mbfio_plan), intent(out) :: plan
    integer(c_int32_t), intent(in) :: shape(:)
    type(mbfio_kernel), intent(in) :: kernel
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(mbfio_options), intent(in), optional :: options
    call periodic_int64(plan, int(shape, c_int64_t), kernel, stat, errmsg, options)
  end subroutine

  ! Gives a plan what its callbacks need.
  recursive subroutine start_plan(plan, targets, sources, kernel, stat, errmsg, options)
    type(mbfio_plan), intent(out) :: plan
    type(side), intent(in) :: targets, sources
    type(mbfio_kernel), intent(in) :: kernel
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(mbfio_options), intent(in), optional :: options
    allocate (plan%state, stat=stat)
    call report_allocation('the plan', stat, errmsg)
    if (stat /= MBFIO_OK) return
    plan%state%targets = targets
    plan%state%sources = sources
    plan%state%kernel = kernel
    if (present(options)) plan%state%options = options
  end subroutine

  ! Without point sets, the plan is periodic.
  recursive subroutine create_plan(plan, targets, sources, kernel, stat, errmsg, options, &
                                   c_targets, c_sources)
    type(mbfio_plan), intent(out) :: plan
    type(side), intent(in) :: targets, sources
    type(mbfio_kernel), intent(in) :: kernel
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(mbfio_options), intent(in), optional :: options
    type(c_ptr), intent(in), optional :: c_targets, c_sources
    type(c_ptr) :: c_kernel, c_options
    c_kernel = c_null_ptr
    c_options = c_null_ptr
    call start_plan(plan, targets, sources, kernel, stat, errmsg, options)
    if (stat == MBFIO_OK) call create_kernel(kernel, c_loc(plan%state), c_kernel, stat, errmsg)
    if (stat == MBFIO_OK) &
      call create_options(plan%state%options, c_loc(plan%state), c_options, stat, errmsg)
    if (stat == MBFIO_OK .and. present(c_targets)) then
      call report(c_plan_create(c_targets, c_sources, c_kernel, c_options, plan%handle), &
                  stat, errmsg)
    else if (stat == MBFIO_OK) then
      call report(c_plan_create_periodic(int(targets%dim, c_int), targets%extents, c_kernel, &
                                         c_options, plan%handle), stat, errmsg)
    end if
    call c_kernel_destroy(c_kernel)
    call c_options_destroy(c_options)
    if (stat /= MBFIO_OK) call mbfio_plan_destroy(plan)
  end subroutine

  recursive subroutine create_options(options, state, handle, stat, errmsg)
    type(mbfio_options), intent(in) :: options
    type(c_ptr), intent(in) :: state
    type(c_ptr), intent(out) :: handle
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int) :: status
    handle = c_null_ptr
    if (options%order /= 0 .and. &
        all(options%method /= [MBFIO_METHOD_AUTO, MBFIO_METHOD_MULTISCALE])) then
      call refuse('order belongs to MBFIO_METHOD_MULTISCALE, but another method is set; '// &
                  'leave one of them out', stat, errmsg)
      return
    end if
    status = c_options_create(handle)
    if (status == MBFIO_OK) status = c_options_set_layout(handle, int(MBFIO_LAYOUT_FORTRAN, c_int))
    if (status == MBFIO_OK) status = c_options_set_tolerance(handle, options%tolerance)
    if (status == MBFIO_OK) status = c_options_set_method(handle, int(options%method, c_int))
    if (status == MBFIO_OK) status = c_options_set_threads(handle, int(options%threads, c_int))
    if (status == MBFIO_OK) status = c_options_set_memory_limit(handle, options%memory_limit)
    if (status == MBFIO_OK) status = c_options_set_check(handle, int(options%check, c_int))
    if (status == MBFIO_OK) &
      status = c_options_set_expected_applies(handle, options%expected_applies)
    if (status == MBFIO_OK .and. options%order /= 0) &
      status = c_options_set_order(handle, int(options%order, c_int))
    if (status == MBFIO_OK .and. associated(options%progress)) &
      status = c_options_set_progress(handle, c_funloc(call_progress), state)
    call report(status, stat, errmsg)
  end subroutine

  recursive subroutine mbfio_plan_get_info(plan, what, value, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: what
    real(c_double), intent(out) :: value
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    call report(c_plan_get_info(plan%handle, int(what, c_int), value), stat, errmsg)
  end subroutine

  ! Lines for people: the method, the reason, the error, the cost and the memory.
  recursive function mbfio_plan_describe(plan) result(text)
    type(mbfio_plan), intent(in) :: plan
    character(:), allocatable :: text
    call from_c(c_plan_describe(plan%handle), text)
  end function

  ! A few of the kernel's values, to compare with those of a later plan from the same arguments.
  recursive subroutine mbfio_plan_get_fingerprint(plan, fingerprint, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    real(c_double), intent(out) :: fingerprint(MBFIO_FINGERPRINT_SIZE)
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    call report(c_plan_get_fingerprint(plan%handle, fingerprint), stat, errmsg)
  end subroutine

  recursive subroutine mbfio_plan_check_fingerprint(plan, fingerprint, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    real(c_double), intent(in) :: fingerprint(MBFIO_FINGERPRINT_SIZE)
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    call report(c_plan_check_fingerprint(plan%handle, fingerprint), stat, errmsg)
  end subroutine

  ! Does nothing to a plan that was never created, or is destroyed already.
  recursive subroutine mbfio_plan_destroy(plan)
    type(mbfio_plan), intent(inout) :: plan
    call c_plan_destroy(plan%handle)
    plan%handle = c_null_ptr
    if (.not. associated(plan%state)) return
    if (associated(plan%state%legs)) deallocate (plan%state%legs)
    deallocate (plan%state)
  end subroutine
