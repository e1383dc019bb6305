  ! ---- Delay and sum: u(x) = sum_s w(x, s) d_s(T(x, s)), for traces d(k, s)

  ! Samples at the times t0 + (k - 1) dt, or from starts(s) on. They are real, or with a carrier
  ! complex baseband. The absolute frequencies from band(1) to band(2) pass unchanged.
  pure function samples_int64(samples, dt, t0, band, carrier, starts) result(record)
    integer(c_int64_t), intent(in) :: samples
    real(c_double), intent(in) :: dt
    real(c_double), intent(in), optional :: t0, band(2), carrier, starts(:)
    type(mbfio_record) :: record
    record%values = samples
    record%dt = dt
    record%real = .not. present(carrier)
    record%has_band = present(band)
    if (present(band)) record%band = band
    if (present(carrier)) record%carrier = carrier
    call set_starts(record, t0, starts)
  end function

  pure function samples_int32(samples, dt, t0, band, carrier, starts) result(record)
    integer(c_int32_t), intent(in) :: samples
    real(c_double), intent(in) :: dt
    real(c_double), intent(in), optional :: t0, band(2), carrier, starts(:)
    type(mbfio_record) :: record
    record = samples_int64(int(samples, c_int64_t), dt, t0, band, carrier, starts)
  end function

  ! Complex spectra: d_s(T) = sum_k d(k, s) exp(2 pi i frequencies(k) (T - t0)).
  pure function mbfio_spectrum(frequencies, t0, starts) result(record)
    real(c_double), intent(in) :: frequencies(:)
    real(c_double), intent(in), optional :: t0, starts(:)
    type(mbfio_record) :: record
    record%values = size(frequencies, kind=c_int64_t)
    allocate (record%frequencies, source=frequencies, stat=record%stat)
    call set_starts(record, t0, starts)
  end function

  ! The two add up.
  pure subroutine set_starts(record, t0, starts)
    type(mbfio_record), intent(inout) :: record
    real(c_double), intent(in), optional :: t0, starts(:)
    if (record%stat /= 0) return
    if (present(starts)) then
      allocate (record%starts, source=starts, stat=record%stat)
    else
      allocate (record%starts(1), source=0.0_c_double, stat=record%stat)
    end if
    if (present(t0) .and. record%stat == 0) record%starts(:) = record%starts + t0
  end subroutine

  recursive subroutine create_record(record, handle, stat, errmsg)
    type(mbfio_record), intent(in) :: record
    type(c_ptr), intent(out) :: handle
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int) :: status
    handle = c_null_ptr
    stat = record%stat
    call report_allocation('the record', stat, errmsg)
    if (stat /= MBFIO_OK) return
    if (.not. allocated(record%starts)) then
      call refuse('record is not set; use mbfio_samples or mbfio_spectrum', stat, errmsg)
      return
    else if (allocated(record%frequencies)) then
      status = c_record_create_spectrum(record%values, record%frequencies, handle)
    else
      status = c_record_create_samples(record%values, 0.0_c_double, record%dt, handle)
      if (status == MBFIO_OK .and. .not. record%real) &
        status = c_record_set_carrier(handle, record%carrier)
      if (status == MBFIO_OK .and. record%has_band) &
        status = c_record_set_band(handle, record%band(1), record%band(2))
    end if
    if (status == MBFIO_OK) &
      status = c_record_set_starts(handle, size(record%starts, kind=c_int64_t), record%starts)
    call report(status, stat, errmsg)
  end subroutine

  pure integer(c_int64_t) function distance(from, to)
    type(c_ptr), intent(in) :: from, to
    distance = transfer(to, 0_c_intptr_t) - transfer(from, 0_c_intptr_t)
  end function

  ! C lists a table's axes from the slowest on.
  pure function reversed(table, list)
    type(mbfio_table), intent(in) :: table
    integer(c_int64_t), intent(in) :: list(4)
    integer(c_int64_t) :: reversed(4)
    reversed = 0
    reversed(:table%axes) = list(table%axes:1:-1)
  end function

  ! For real traces. The kernel's phase is the delay T, and its amplitude the weight w.
  recursive subroutine delay_and_sum_int64(plan, targets, traces, samples, dt, kernel, stat, &
                                           errmsg, options, t0, band)
    type(mbfio_plan), intent(out) :: plan
    type(mbfio_points), intent(in) :: targets, traces
    integer(c_int64_t), intent(in) :: samples
    real(c_double), intent(in) :: dt
    type(mbfio_kernel), intent(in) :: kernel
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(mbfio_options), intent(in), optional :: options
    real(c_double), intent(in), optional :: t0, band(2)
    type(mbfio_record) :: record
    record = samples_int64(samples, dt, t0, band)
    ! Here a band of two zeros stands for the default.
    record%has_band = .not. all(abs(record%band) <= 0)
    call one_leg(plan, targets, traces, record, kernel, stat, errmsg, options)
  end subroutine

  recursive subroutine delay_and_sum_int32(plan, targets, traces, samples, dt, kernel, stat, &
                                           errmsg, options, t0, band)
    type(mbfio_plan), intent(out) :: plan
    type(mbfio_points), intent(in) :: targets, traces
    integer(c_int32_t), intent(in) :: samples
    real(c_double), intent(in) :: dt
    type(mbfio_kernel), intent(in) :: kernel
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(mbfio_options), intent(in), optional :: options
    real(c_double), intent(in), optional :: t0, band(2)
    call delay_and_sum_int64(plan, targets, traces, int(samples, c_int64_t), dt, kernel, stat, &
                             errmsg, options, t0, band)
  end subroutine

  ! For any record. Target i sums only the traces from support(1, i) to support(2, i).
  recursive subroutine one_leg(plan, targets, traces, record, kernel, stat, errmsg, &
                               options, support)
    type(mbfio_plan), intent(out) :: plan
    type(mbfio_points), intent(in) :: targets, traces
    type(mbfio_record), intent(in) :: record
    type(mbfio_kernel), intent(in) :: kernel
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(mbfio_options), intent(in), optional :: options
    integer, intent(in), optional :: support(:, :)
    type(c_ptr) :: c_traces, c_kernel
    c_traces = c_null_ptr
    c_kernel = c_null_ptr
    call start_plan(plan, targets%side, traces%side, kernel, stat, errmsg, options)
    if (stat == MBFIO_OK) call create_points('traces', traces, c_traces, stat, errmsg)
    if (stat == MBFIO_OK) call create_kernel(kernel, c_loc(plan%state), c_kernel, stat, errmsg)
    call finish_sum(plan, targets, c_traces, record, c_kernel, stat, errmsg, support)
  end subroutine

  ! The delay is the sum of the legs', and the weight their product. Trace s lies between the
  ! stations pairs(1, s) and pairs(2, s). Without pairs, the traces are d(k, first, second).
  recursive subroutine two_legs(plan, targets, first, second, record, stat, errmsg, options, &
                                pairs, support)
    type(mbfio_plan), intent(out) :: plan
    type(mbfio_points), intent(in) :: targets
    type(mbfio_leg), intent(in) :: first, second
    type(mbfio_record), intent(in) :: record
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(mbfio_options), intent(in), optional :: options
    integer, intent(in), optional :: pairs(:, :), support(:, :)
    type(c_ptr) :: c_stations(2), c_legs(2), c_traces, c_kernel
    integer(c_int64_t) :: counts(2)
    integer :: k
    c_stations = c_null_ptr
    c_legs = c_null_ptr
    c_traces = c_null_ptr
    c_kernel = c_null_ptr
    counts = [product(first%stations%side%extents), product(second%stations%side%extents)]
    call start_plan(plan, targets%side, side_of(2, counts), first%kernel, stat, errmsg, options)
    if (stat == MBFIO_OK) then
      allocate (plan%state%legs(2), stat=stat)
      call report_allocation('the plan', stat, errmsg)
    end if
    if (stat == MBFIO_OK) call add_leg('first', first, 1)
    if (stat == MBFIO_OK) call add_leg('second', second, 2)
    if (stat == MBFIO_OK) call report( &
      c_kernel_create_legs(c_stations(1), c_legs(1), c_stations(2), c_legs(2), c_kernel), &
      stat, errmsg)
    if (stat == MBFIO_OK .and. present(pairs)) then
      plan%state%sources = side_of(2, [size(pairs, 2, c_int64_t)])
      call create_pairs(pairs, counts, c_traces, stat, errmsg)
    end if
    call finish_sum(plan, targets, c_traces, record, c_kernel, stat, errmsg, support)
    do k = 1, 2
      call c_points_destroy(c_stations(k))
      call c_kernel_destroy(c_legs(k))
    end do
  contains
    recursive subroutine add_leg(name, leg, which)
      character(*), intent(in) :: name
      type(mbfio_leg), intent(in) :: leg
      integer, intent(in) :: which
      type(plan_state), pointer :: state
      state => plan%state%legs(which)
      state%targets = targets%side
      state%sources = leg%stations%side
      state%kernel = leg%kernel
      call create_points(name//'%stations', leg%stations, c_stations(which), stat, errmsg)
      if (stat == MBFIO_OK) call create_kernel(leg%kernel, c_loc(state), c_legs(which), &
                                               stat, errmsg)
    end subroutine
  end subroutine

  recursive subroutine require_two_rows(name, found, stat, errmsg)
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in) :: found(2)
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    stat = MBFIO_OK
    if (found(1) /= 2 .or. found(2) == 0) &
      call refuse(name//' has shape ('//trim(listed(found))//'); it must be (2, n)', stat, errmsg)
  end subroutine

  recursive subroutine create_pairs(pairs, counts, handle, stat, errmsg)
    integer, intent(in) :: pairs(:, :)
    integer(c_int64_t), intent(in) :: counts(2)
    type(c_ptr), intent(inout) :: handle
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    real(c_double), allocatable :: numbers(:, :)
    integer(c_int64_t) :: n, s, k
    call require_two_rows('pairs', shape(pairs, c_int64_t), stat, errmsg)
    if (stat /= MBFIO_OK) return
    n = size(pairs, 2, c_int64_t)
    allocate (numbers(n, 2), stat=stat)
    call report_allocation('a copy of the pairs', stat, errmsg)
    if (stat /= MBFIO_OK) return
    do s = 1, n
      do k = 1, 2
        numbers(s, k) = pairs(k, s) - 1
        if (pairs(k, s) >= 1 .and. pairs(k, s) <= counts(k)) cycle
        call refuse('pairs('//trim(listed([k, s]))//') is '// &
                    trim(listed([int(pairs(k, s), c_int64_t)]))//'; use a station from 1 to '// &
                    trim(listed(counts(k:k))), stat, errmsg)
        return
      end do
    end do
    call report(c_points_create_scattered(2_c_int, n, numbers, handle), stat, errmsg)
  end subroutine

  recursive subroutine set_support(support, traces, kernel, stat, errmsg)
    integer, intent(in) :: support(:, :)
    integer(c_int64_t), intent(in) :: traces
    type(c_ptr), intent(in) :: kernel
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t), allocatable :: first(:), last(:)
    integer(c_int64_t) :: n, i
    call require_two_rows('support', shape(support, c_int64_t), stat, errmsg)
    if (stat /= MBFIO_OK) return
    n = size(support, 2, c_int64_t)
    allocate (first(n), last(n), stat=stat)
    call report_allocation('a copy of the support', stat, errmsg)
    if (stat /= MBFIO_OK) return
    do i = 1, n
      first(i) = support(1, i) - 1_c_int64_t
      last(i) = support(2, i)
      if (first(i) >= 0 .and. first(i) <= last(i) .and. last(i) <= traces) cycle
      call refuse('support(:, '//trim(listed([i]))//') is '// &
                  trim(listed([first(i) + 1, last(i)]))//'; use traces from 1 to '// &
                  trim(listed([traces]))//', with the last one under the first for none', &
                  stat, errmsg)
      return
    end do
    call report(c_kernel_set_support(kernel, n, first, last), stat, errmsg)
  end subroutine

  ! Plans unless stat shows a failure, and destroys the two handles either way.
  recursive subroutine finish_sum(plan, targets, c_traces, record, c_kernel, stat, errmsg, support)
    type(mbfio_plan), intent(inout) :: plan
    type(mbfio_points), intent(in) :: targets
    type(c_ptr), intent(in) :: c_traces, c_kernel
    type(mbfio_record), intent(in) :: record
    integer, intent(inout) :: stat
    character(*), intent(inout), optional :: errmsg
    integer, intent(in), optional :: support(:, :)
    type(c_ptr) :: c_targets, c_record, c_options
    c_targets = c_null_ptr
    c_record = c_null_ptr
    c_options = c_null_ptr
    if (stat == MBFIO_OK) call create_points('targets', targets, c_targets, stat, errmsg)
    if (stat == MBFIO_OK) call create_record(record, c_record, stat, errmsg)
    if (stat == MBFIO_OK .and. present(support)) &
      call set_support(support, product(plan%state%sources%extents), c_kernel, stat, errmsg)
    if (stat == MBFIO_OK) &
      call create_options(plan%state%options, c_loc(plan%state), c_options, stat, errmsg)
    if (stat == MBFIO_OK) then
      plan%state%trace_values = record%values
      plan%state%real = record%real
      call report(c_plan_create_from_record(c_targets, c_traces, c_record, c_kernel, c_options, &
                                            plan%handle), stat, errmsg)
    end if
    call c_points_destroy(c_targets)
    call c_points_destroy(c_traces)
    call c_record_destroy(c_record)
    call c_kernel_destroy(c_kernel)
    call c_options_destroy(c_options)
    if (stat /= MBFIO_OK) call mbfio_plan_destroy(plan)
  end subroutine

  ! Writes the plan's copy of an MBFIO_TABLE_* to the array of a table like the one it was given.
  recursive subroutine mbfio_plan_get_table(plan, which, table, stat, errmsg)
    type(mbfio_plan), intent(in) :: plan
    integer, intent(in) :: which
    type(mbfio_table), intent(in) :: table
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    type(plan_state), pointer :: leg
    type(mbfio_table) :: given
    if (associated(plan%state)) then
      leg => plan%state
      if (associated(leg%legs)) leg => leg%legs(merge(2, 1, which >= MBFIO_TABLE_SECOND_DELAYS))
      given = merge(leg%kernel%delay_table, leg%kernel%weight_table, mod(which, 2) == 0)
      if (given%axes > 0 .and. (table%type /= given%type .or. any(table%shape /= given%shape))) then
        call refuse('table has shape ('//trim(listed(table%shape(:table%axes)))// &
                    '); give the type, the kind and the shape ('// &
                    trim(listed(given%shape(:given%axes)))//') of the planned one', stat, errmsg)
        return
      end if
    end if
    call report(c_plan_get_table(plan%handle, int(which, c_int), table%values, &
                                 reversed(table, table%strides)), stat, errmsg)
  end subroutine
