program module_test
  use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
  use support
  implicit none

  ! Targets on 5 x 3 uneven axes, and sources on a 4 x 6 grid.
  real(real64), parameter :: x1(5) = [0.9_real64, 0.1_real64, 0.3_real64, 0.35_real64, 0.6_real64]
  real(real64), parameter :: x2(3) = [-0.2_real64, 0.4_real64, 0.5_real64]
  real(real64), parameter :: xi1(4) = [-2, -1, 0, 1], xi2(6) = [9, 7, 5, 3, 1, -1]
  complex(real64) :: a(15, 24), g(4, 6), u(5, 3)
  type(mbfio_plan) :: plan

  a = matrix(mesh(x1, x2), mesh(xi1, xi2))
  g = reshape(signal(24), shape(g))
  call create(plan, mbfio_kernel(skew_phase, taper_amplitude, thread_safe=.true.), tight)
  call values_belong_to_their_points()
  call both_precisions_and_directions()
  call batches_flat_vectors_and_sections()
  call exact_sums_count_from_one()
  call wrong_shapes_are_refused()
  call plans_describe_themselves()
  call mbfio_plan_destroy(plan)
  call sides_may_differ_in_rank()
  call meshes_and_products_carry_their_components()
  call periodic_shift_moves_the_first_axis()
  call tables_are_indexed_from_one()
  call callbacks_can_stop_a_call()
  call bad_plans_are_refused()
  if (failures > 0) error stop

contains

  subroutine create(plan, kernel, options)
    type(mbfio_plan), intent(out) :: plan
    type(mbfio_kernel), intent(in) :: kernel
    type(mbfio_options), intent(in) :: options
    call mbfio_plan_create(plan, mbfio_axes(x1, x2), &
                           mbfio_grid([4, 6], [xi1(1), xi2(1)], [1.0_real64, -2.0_real64]), &
                           kernel, stat, errmsg, options)
  end subroutine

  subroutine values_belong_to_their_points()
    complex(real64) :: wanted(5, 3), entry(1, 1)
    integer :: i, j
    g = 0
    g(2, 5) = 1
    do concurrent(i=1:5, j=1:3)
      entry = matrix(mesh(x1(i:i), x2(j:j)), mesh(xi1(2:2), xi2(5:5)))
      wanted(i, j) = entry(1, 1)
    end do
    call mbfio_apply(plan, g, u, stat, errmsg)
    call expect_close([u], [wanted], 1e-8, 'u(i, j) is at (x1(i), x2(j))')
    g = reshape(signal(24), shape(g))
  end subroutine

  subroutine both_precisions_and_directions()
    complex(real64) :: back(4, 6)
    complex(real32) :: u32(5, 3), back32(4, 6)
    call mbfio_apply(plan, g, u, stat, errmsg)
    call expect_close([u], matmul(a, [g]), 1e-8, 'forward in double')
    call mbfio_apply_adjoint(plan, u, back, stat)
    call expect_close([back], matmul([u], conjg(a)), 1e-8, 'adjoint in double')
    call mbfio_apply(plan, cmplx(g, kind=real32), u32, stat)
    call expect_close(cmplx([u32], kind=real64), [u], 1e-5, 'forward in single')
    call mbfio_apply_adjoint(plan, u32, back32, stat)
    call expect_close(cmplx([back32], kind=real64), [back], 1e-5, 'adjoint in single')
  end subroutine

  subroutine batches_flat_vectors_and_sections()
    complex(real64) :: batch(4, 6, 2), results(5, 3, 2), flat(15, 2), wide(10, 3)
    batch = reshape(signal(48), shape(batch))
    call mbfio_apply(plan, batch, results, stat, errmsg)
    call expect_close([results], [matmul(a, reshape(batch, [24, 2]))], 1e-8, 'a batch')
    call mbfio_apply(plan, batch, flat, stat, errmsg)
    call expect_close([flat], [results], 1e-14, 'a batch of flat results')
    wide = 7
    call mbfio_apply(plan, g(4:1:-1, :), wide(::2, :), stat, errmsg)
    call expect_close([wide(::2, :)], matmul(a, [g(4:1:-1, :)]), 1e-8, 'strided sections')
    call expect(all(abs(wide(2::2, :) - 7) <= 0), 'the rest of the section is untouched')
  end subroutine

  subroutine exact_sums_count_from_one()
    complex(real64) :: exact(2)
    real(real64) :: error
    call mbfio_apply_direct(plan, MBFIO_FORWARD, g, [15, 1], exact, stat, errmsg)
    call expect_close(exact, matmul(a([15, 1], :), [g]), 1e-12, 'direct, forward')
    call mbfio_apply_direct(plan, MBFIO_ADJOINT, u, [24_int64, 2_int64], exact, stat, errmsg)
    call expect_close(exact, matmul([u], conjg(a(:, [24, 2]))), 1e-12, 'direct, adjoint')
    call mbfio_estimate_error(plan, MBFIO_FORWARD, g, 1.25_real64*matmul(a, [g]), error, stat, &
                              samples=5, seed=3)
    call expect(stat == MBFIO_OK .and. abs(error - 0.25) < 1e-9, 'the estimate of a known error')
    call mbfio_apply_direct(plan, MBFIO_FORWARD, g, [0, 3], exact, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'from 1 to 15')
    call mbfio_apply_direct(plan, MBFIO_FORWARD, g, [1, 2, 3], exact, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'sizes 3, 2')
    call mbfio_apply_direct(plan, 2, g, [1, 2], exact, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'direction is 2')
    call mbfio_estimate_error(plan, MBFIO_FORWARD, spread(g, 3, 2), u, error, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'not a batch')
  end subroutine

  subroutine wrong_shapes_are_refused()
    u = 7
    call mbfio_apply(plan, transpose(g), u, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'input has shape (6, 4); it must be (4, 6)')
    call mbfio_apply(plan, g, u(:4, :), stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'output has shape (4, 3); it must be (5, 3)')
    call mbfio_apply(plan, spread(g, 3, 2), u, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, '(4, 6, 2) and output (5, 3)')
    call expect(all(abs(u - 7) <= 0), 'a refused call leaves the output alone')
  end subroutine

  subroutine plans_describe_themselves()
    character(20) :: version
    real(real64) :: inputs
    call mbfio_plan_get_info(plan, MBFIO_INFO_INPUT_SIZE, inputs, stat)
    call expect(stat == MBFIO_OK .and. nint(inputs) == 24, 'the input size')
    call expect(index(mbfio_plan_describe(plan), 'method: ') > 0, 'the description')
    call expect(mbfio_status_name(MBFIO_ERROR_MEMORY) == 'MBFIO_ERROR_MEMORY', 'a status name')
    write (version, '(*(i0, :, "."))') MBFIO_VERSION_MAJOR, MBFIO_VERSION_MINOR, MBFIO_VERSION_PATCH
    call expect(mbfio_version() == version, 'the version')
  end subroutine

  subroutine sides_may_differ_in_rank()
    real(real64) :: cube(30, 3), cloud(7, 2)
    complex(real64) :: v(5, 3, 2), back(7), b(30, 7)
    cube(:, :2) = reshape(spread(mesh(x1, x2), 2, 2), [30, 2])
    cube(:, 3) = [spread(x1(:2), 1, 15)]
    cloud = reshape(3*real(signal(14)), shape(cloud))
    b = matrix(cube, cloud)
    call mbfio_plan_create(plan, mbfio_axes(x1, x2, x1(:2)), mbfio_scattered(cloud), &
                           mbfio_kernel(skew_phase, taper_amplitude), stat, errmsg, tight)
    call mbfio_apply(plan, signal(7), v, stat, errmsg)
    call expect_close([v], matmul(b, signal(7)), 1e-8, 'scattered points to a 3D grid')
    call mbfio_apply_adjoint(plan, v, back, stat, errmsg)
    call expect_close(back, matmul([v], conjg(b)), 1e-8, 'a 3D grid to scattered points')
    call mbfio_plan_destroy(plan)
  end subroutine

  subroutine periodic_shift_moves_the_first_axis()
    complex(real64) :: f(6, 5), moved(6, 5)
    f = reshape(signal(30), shape(f))
    call mbfio_plan_create_periodic(plan, shape(f), mbfio_kernel(shift_phase), stat, errmsg, tight)
    call mbfio_apply(plan, f, moved, stat, errmsg)
    call expect_close([moved], [cshift(f, 1, dim=1)], 1e-8, 'a periodic shift')
    call mbfio_plan_destroy(plan)
  end subroutine

  subroutine tables_are_indexed_from_one()
    type(tables), target :: user
    user%phase = reshape(atan2(aimag(a), real(a))/two_pi, [5, 3, 4, 6])
    user%amplitude = reshape(abs(a), [5, 3, 4, 6])
    call create(plan, mbfio_kernel(indexed_phase=table_phase, indexed_amplitude=table_amplitude, &
                                   user=user), tight)
    call mbfio_apply(plan, g, u, stat, errmsg)
    call expect_close([u], matmul(a, [g]), 1e-8, 'a kernel from tables')
    call mbfio_plan_destroy(plan)
  end subroutine

  subroutine meshes_and_products_carry_their_components()
    real(real64) :: ground(5, 3, 4), block(5, 1, 3, 4), track(4, 3), sources(24, 4)
    real(real64) :: fingerprint(MBFIO_FINGERPRINT_SIZE)
    complex(real64) :: holed(4, 6), deep(5, 1, 3)
    type(mbfio_points) :: pulses
    type(mbfio_kernel) :: kernel
    integer :: i, j
    kernel = mbfio_kernel(skew_phase, taper_amplitude)
    ground = reshape(real(signal(60)), shape(ground))
    ground(:, :, 2) = spread(x1, 2, 3)
    block = reshape(ground, shape(block))
    track = reshape(aimag(signal(12)), shape(track))
    do concurrent(i=1:4, j=1:6)
      sources(i + 4*(j - 1), :) = [track(i, :), xi2(j)]
    end do
    pulses = mbfio_product(mbfio_scattered(track), mbfio_axes(xi2))
    call mbfio_plan_create(plan, mbfio_mesh(ground), pulses, kernel, stat, errmsg, tight)
    call mbfio_apply(plan, g, u, stat, errmsg)
    call expect_close([u], matmul(matrix(reshape(ground, [15, 4]), sources), [g]), 1e-8, &
                      'from a product to a mesh')
    holed = g
    holed(2, 5) = ieee_value(1.0_real64, ieee_quiet_nan)
    call mbfio_apply(plan, holed, u, stat, errmsg)
    call expect_error(MBFIO_ERROR_NOT_FINITE, 'input(2, 5) is NaN')
    call mbfio_plan_get_fingerprint(plan, fingerprint, stat, errmsg)
    call mbfio_plan_destroy(plan)

    call mbfio_plan_create(plan, mbfio_mesh(block), pulses, kernel, stat, errmsg, tight)
    call mbfio_apply(plan, g, deep, stat, errmsg)
    call expect_close([deep], matmul(matrix(reshape(ground, [15, 4]), sources), [g]), 1e-8, &
                      'a mesh with three axes')
    call mbfio_plan_check_fingerprint(plan, fingerprint, stat, errmsg)
    call expect(stat == MBFIO_OK, 'the same kernel has the same fingerprint')
    call mbfio_plan_destroy(plan)
    call mbfio_plan_create(plan, mbfio_mesh(2*ground), pulses, kernel, stat, errmsg, tight)
    call mbfio_plan_check_fingerprint(plan, fingerprint, stat, errmsg)
    call expect_error(MBFIO_ERROR_CALLBACK, 'changed by')
    call mbfio_plan_destroy(plan)

    call mbfio_plan_create(plan, mbfio_product(pulses, pulses), pulses, kernel, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'targets: the factors have 4 axes')
    call mbfio_plan_create(plan, pulses, mbfio_scattered(transpose(sources)), kernel, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'exchanged')
  end subroutine

  subroutine callbacks_can_stop_a_call()
    type(tables), target :: user
    call create(plan, mbfio_kernel(skew_phase, user=user), &
                mbfio_options(method=MBFIO_METHOD_DIRECT, threads=1, progress=watch))
    call expect(stat == MBFIO_OK .and. user%fraction >= 1, 'progress reaches 1')
    user%fail_with = 42
    call mbfio_apply(plan, g, u, stat, errmsg)
    call expect_error(MBFIO_ERROR_CALLBACK, '42')
    user = tables(cancel_with=1)
    call mbfio_apply(plan, g, u, stat, errmsg)
    call expect_error(MBFIO_ERROR_CANCELLED, 'cancelled')
    call mbfio_plan_destroy(plan)
  end subroutine

  subroutine bad_plans_are_refused()
    type(mbfio_points) :: unset
    type(mbfio_kernel) :: kernel
    kernel = mbfio_kernel(skew_phase)
    call create(plan, kernel, mbfio_options(tolerance=2))
    call expect_error(MBFIO_ERROR_ARGUMENT, 'tolerance is 2')
    call create(plan, kernel, mbfio_options(order=99))
    call expect_error(MBFIO_ERROR_ARGUMENT, 'order is 99')
    call create(plan, kernel, mbfio_options(order=5, method=MBFIO_METHOD_DIRECT))
    call expect_error(MBFIO_ERROR_ARGUMENT, 'order belongs to')
    call create(plan, kernel, mbfio_options(threads=-1))
    call expect_error(MBFIO_ERROR_ARGUMENT, 'threads is -1')
    call create(plan, kernel, mbfio_options(expected_applies=-3))
    call expect_error(MBFIO_ERROR_ARGUMENT, 'applies is -3')
    call create(plan, kernel, mbfio_options(check=7))
    call expect_error(MBFIO_ERROR_ARGUMENT, 'check is 7')
    call create(plan, mbfio_kernel(skew_phase, cost=-1.0_real64), tight)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'cost is -1')
    call mbfio_plan_create_periodic(plan, [2, 2, 2, 2], kernel, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'dim is 4')
    ! By position, as a program for release 1.0 may give them.
    call create(plan, kernel, mbfio_options(1e-4_real64, MBFIO_METHOD_AUTO, 0, 0, 10_int64, null()))
    call expect_error(MBFIO_ERROR_MEMORY, 'limit')
    call create(plan, mbfio_kernel(amplitude=taper_amplitude), tight)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'exactly one of phase')
    call mbfio_plan_create(plan, mbfio_axes(x1), unset, kernel, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'sources: it is not set')
    call mbfio_plan_create(plan, mbfio_grid([2, 2], x2, x1), mbfio_axes(x1), kernel, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'targets: shape, origin and step have the sizes 2, 3, 5')
    call mbfio_apply(plan, g, u, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'plan does not exist')
    call mbfio_plan_destroy(plan)
  end subroutine
end program
