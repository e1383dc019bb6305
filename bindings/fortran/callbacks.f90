  ! ---- Kernels, and the C callbacks that call the user's

  ! Takes one phase and at most one amplitude, for which a delay and sum also takes tables. user,
  ! which needs the target attribute, and the procedures must outlive every plan that is made from
  ! the kernel.
  function new_kernel(phase, amplitude, indexed_phase, indexed_amplitude, user, thread_safe, &
                      cost, real_amplitude, indexed_real_amplitude, delay_table, weight_table) &
      result(kernel)
    procedure(mbfio_phase_fn), optional :: phase
    procedure(mbfio_amplitude_fn), optional :: amplitude
    procedure(mbfio_indexed_phase_fn), optional :: indexed_phase
    procedure(mbfio_indexed_amplitude_fn), optional :: indexed_amplitude
    class(*), target, optional :: user
    logical, intent(in), optional :: thread_safe
    real(c_double), intent(in), optional :: cost
    procedure(mbfio_phase_fn), optional :: real_amplitude
    procedure(mbfio_indexed_phase_fn), optional :: indexed_real_amplitude
    type(mbfio_table), intent(in), optional :: delay_table, weight_table
    type(mbfio_kernel) :: kernel
    if (present(phase)) kernel%phase => phase
    if (present(amplitude)) kernel%amplitude => amplitude
    if (present(indexed_phase)) kernel%indexed_phase => indexed_phase
    if (present(indexed_amplitude)) kernel%indexed_amplitude => indexed_amplitude
    if (present(user)) kernel%user => user
    if (present(thread_safe)) kernel%thread_safe = thread_safe
    if (present(cost)) kernel%cost = cost
    if (present(real_amplitude)) kernel%real_amplitude => real_amplitude
    if (present(indexed_real_amplitude)) kernel%indexed_real_amplitude => indexed_real_amplitude
    if (present(delay_table)) kernel%delay_table = delay_table
    if (present(weight_table)) kernel%weight_table = weight_table
  end function

  recursive subroutine create_kernel(kernel, state, handle, stat, errmsg)
    type(mbfio_kernel), intent(in) :: kernel
    type(c_ptr), intent(in) :: state
    type(c_ptr), intent(out) :: handle
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int) :: status
    handle = c_null_ptr
    if (count([associated(kernel%phase), associated(kernel%indexed_phase), &
               kernel%delay_table%axes > 0]) /= 1) then
      call refuse('kernel needs exactly one of phase, indexed_phase and delay_table', stat, errmsg)
      return
    else if (count([associated(kernel%amplitude), associated(kernel%indexed_amplitude), &
                    associated(kernel%real_amplitude), associated(kernel%indexed_real_amplitude), &
                    kernel%weight_table%axes > 0]) > 1) then
      call refuse('kernel has more than one amplitude or weight_table; give one', stat, errmsg)
      return
    end if
    associate (delays => kernel%delay_table, weights => kernel%weight_table)
      if (associated(kernel%phase)) then
        status = c_kernel_create(c_funloc(call_phase), state, handle)
      else if (associated(kernel%indexed_phase)) then
        status = c_kernel_create_indexed(c_funloc(call_indexed_phase), state, handle)
      else
        status = c_kernel_create_table(delays%values, delays%type, delays%axes, &
                                       reversed(delays, delays%shape), &
                                       reversed(delays, delays%strides), handle)
      end if
      if (status == MBFIO_OK .and. weights%axes > 0) &
        status = c_kernel_set_weight_table(handle, weights%values, weights%type, weights%axes, &
                                           reversed(weights, weights%shape), &
                                           reversed(weights, weights%strides))
    end associate
    if (status == MBFIO_OK .and. associated(kernel%real_amplitude)) &
      status = c_kernel_set_real_amplitude(handle, c_funloc(call_real_amplitude), state)
    if (status == MBFIO_OK .and. associated(kernel%indexed_real_amplitude)) status = &
      c_kernel_set_indexed_real_amplitude(handle, c_funloc(call_indexed_real_amplitude), state)
    if (status == MBFIO_OK .and. associated(kernel%amplitude)) &
      status = c_kernel_set_amplitude(handle, c_funloc(call_amplitude), state)
    if (status == MBFIO_OK .and. associated(kernel%indexed_amplitude)) &
      status = c_kernel_set_indexed_amplitude(handle, c_funloc(call_indexed_amplitude), state)
    if (status == MBFIO_OK .and. kernel%thread_safe) &
      status = c_kernel_set_thread_safe(handle, 1_c_int)
    if (status == MBFIO_OK) status = c_kernel_set_cost(handle, kernel%cost)
    call report(status, stat, errmsg)
  end subroutine

  recursive subroutine enter(user, state, context)
    type(c_ptr), intent(in) :: user
    type(plan_state), pointer, intent(out) :: state
    type(mbfio_context), intent(out) :: context
    call c_f_pointer(user, state)
    context%user => state%kernel%user
  end subroutine

  ! From C's flat indices, which start at 0, to an index per axis.
  pure recursive subroutine per_axis(flat, points, indices, stat)
    integer(c_int64_t), intent(in) :: flat(:)
    type(side), intent(in) :: points
    integer(c_int64_t), allocatable, intent(out) :: indices(:, :)
    integer, intent(inout) :: stat
    integer :: k, failed
    allocate (indices(size(flat), points%rank), stat=failed)
    if (failed /= 0) stat = MBFIO_ERROR_MEMORY
    if (failed /= 0) return
    do k = 1, points%rank
      indices(:, k) = mod(flat/product(points%extents(:k - 1)), points%extents(k)) + 1
    end do
  end subroutine

  recursive integer(c_int) function call_phase(user, nx, x, nxi, xi, phi) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int64_t), value :: nx, nxi
    real(c_double), intent(in) :: x(nx, *), xi(nxi, *)
    real(c_double), intent(out) :: phi(nxi, nx)
    call_phase = call_for_reals(.true., user, nx, x, nxi, xi, phi)
  end function

  recursive integer(c_int) function call_real_amplitude(user, nx, x, nxi, xi, a) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int64_t), value :: nx, nxi
    real(c_double), intent(in) :: x(nx, *), xi(nxi, *)
    real(c_double), intent(out) :: a(nxi, nx)
    call_real_amplitude = call_for_reals(.false., user, nx, x, nxi, xi, a)
  end function

  recursive integer(c_int) function call_for_reals(of_phase, user, nx, x, nxi, xi, values)
    logical, intent(in) :: of_phase
    type(c_ptr), intent(in) :: user
    integer(c_int64_t), intent(in) :: nx, nxi
    real(c_double), intent(in) :: x(nx, *), xi(nxi, *)
    real(c_double), intent(out) :: values(nxi, nx)
    type(plan_state), pointer :: state
    type(mbfio_context) :: context
    procedure(mbfio_phase_fn), pointer :: fill
    call enter(user, state, context)
    fill => state%kernel%real_amplitude
    if (of_phase) fill => state%kernel%phase
    call fill(x(:, :state%targets%dim), xi(:, :state%sources%dim), values, context)
    call_for_reals = context%stat
  end function

  recursive integer(c_int) function call_amplitude(user, nx, x, nxi, xi, a) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int64_t), value :: nx, nxi
    real(c_double), intent(in) :: x(nx, *), xi(nxi, *)
    complex(c_double_complex), intent(out) :: a(nxi, nx)
    type(plan_state), pointer :: state
    type(mbfio_context) :: context
    call enter(user, state, context)
    call state%kernel%amplitude(x(:, :state%targets%dim), xi(:, :state%sources%dim), a, context)
    call_amplitude = context%stat
  end function

  recursive integer(c_int) function call_indexed_phase(user, nx, x, nxi, xi, phi) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int64_t), value :: nx, nxi
    integer(c_int64_t), intent(in) :: x(nx), xi(nxi)
    real(c_double), intent(out) :: phi(nxi, nx)
    call_indexed_phase = call_indexed_for_reals(.true., user, x, xi, phi)
  end function

  recursive integer(c_int) function call_indexed_real_amplitude(user, nx, x, nxi, xi, a) &
      bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int64_t), value :: nx, nxi
    integer(c_int64_t), intent(in) :: x(nx), xi(nxi)
    real(c_double), intent(out) :: a(nxi, nx)
    call_indexed_real_amplitude = call_indexed_for_reals(.false., user, x, xi, a)
  end function

  recursive integer(c_int) function call_indexed_for_reals(of_phase, user, x, xi, values)
    logical, intent(in) :: of_phase
    type(c_ptr), intent(in) :: user
    integer(c_int64_t), intent(in) :: x(:), xi(:)
    real(c_double), intent(out) :: values(:, :)
    type(plan_state), pointer :: state
    type(mbfio_context) :: context
    procedure(mbfio_indexed_phase_fn), pointer :: fill
    integer(c_int64_t), allocatable :: i(:, :), j(:, :)
    call enter(user, state, context)
    fill => state%kernel%indexed_real_amplitude
    if (of_phase) fill => state%kernel%indexed_phase
    call per_axis(x, state%targets, i, context%stat)
    call per_axis(xi, state%sources, j, context%stat)
    if (context%stat == 0) call fill(i, j, values, context)
    call_indexed_for_reals = context%stat
  end function

  recursive integer(c_int) function call_indexed_amplitude(user, nx, x, nxi, xi, a) &
      bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int64_t), value :: nx, nxi
    integer(c_int64_t), intent(in) :: x(nx), xi(nxi)
    complex(c_double_complex), intent(out) :: a(nxi, nx)
    type(plan_state), pointer :: state
    type(mbfio_context) :: context
    integer(c_int64_t), allocatable :: i(:, :), j(:, :)
    call enter(user, state, context)
    call per_axis(x, state%targets, i, context%stat)
    call per_axis(xi, state%sources, j, context%stat)
    if (context%stat == 0) call state%kernel%indexed_amplitude(i, j, a, context)
    call_indexed_amplitude = context%stat
  end function

  recursive integer(c_int) function call_progress(user, fraction) bind(c, name='')
    type(c_ptr), value :: user
    real(c_double), value :: fraction
    type(plan_state), pointer :: state
    type(mbfio_context) :: context
    call enter(user, state, context)
    call state%options%progress(fraction, context)
    call_progress = context%stat
  end function
