! Delay-and-sum plans, on tones inside the band, whose value at any delay is known.
program delay_and_sum_test
  use support
  implicit none

  integer, parameter :: samples = 401
  real(real64), parameter :: t0 = -1.5_real64, dt = 0.01_real64, band(2) = [5, 35]
  real(real64), parameter :: x1(5) = [0.9_real64, 0.1_real64, 0.3_real64, 0.35_real64, 0.6_real64]
  real(real64), parameter :: x2(3) = [-0.2_real64, 0.4_real64, 0.5_real64]
  real(real64), parameter :: s1(2) = [0.5_real64, 0.1_real64]
  real(real64), parameter :: s2(3) = [0.0_real64, 0.2_real64, 0.7_real64]
  real(real64) :: traces(samples, 2, 3), wanted(5, 3), image(5, 3)
  type(mbfio_plan) :: plan

  call make_tones()
  call mbfio_plan_create_delay_and_sum(plan, mbfio_axes(x1, x2), mbfio_axes(s1, s2), samples, dt, &
                                       mbfio_kernel(skew_phase, real_weight), stat, errmsg, &
                                       mbfio_options(tolerance=1e-6_real64), t0, band)
  call expect(stat == MBFIO_OK, 'a plan is made')
  call time_runs_first()
  call the_adjoint_is_the_transpose()
  call exact_sums_are_real()
  call gradients_follow_the_tones()
  call wrong_arrays_are_refused()
  call mbfio_plan_destroy(plan)
  call tables_and_a_support_serve_one_leg()
  call two_legs_serve_complex_traces()
  call bad_plans_are_refused()
  if (failures > 0) error stop

contains

  subroutine gradients_follow_the_tones()
    real(real64), parameter :: h = 1e-6_real64
    real(real64) :: x(15, 2), s(6, 2), found(6, 2), exact(6, 2), shift(2), v(15), too_few(5, 2)
    real(real64), target :: delays(15, 6), in_delays(15, 6), slopes(15, 6)
    type(mbfio_plan) :: tabled
    integer :: i, j, k
    x = mesh(x1, x2)
    s = mesh(s1, s2)
    v = [(cos(1.0_real64*i), i=1, 15)]
    do j = 1, 6
      do k = 1, 2
        shift = merge(h, 0.0_real64, [1, 2] == k)
        exact(j, k) = sum([(v(i)*(tone(j, x(i, :), s(j, :) + shift) - &
                                  tone(j, x(i, :), s(j, :) - shift)), i=1, 15)])/(2*h)
      end do
      delays(:, j) = [(skew(x(i, :), s(j, :)), i=1, 15)]
      slopes(:, j) = -v*two_pi*(6*j - 1)*sin(two_pi*(6*j - 1)*delays(:, j))
    end do
    call mbfio_gradient(plan, MBFIO_WRT_SOURCES, traces, v, found, stat, errmsg)
    call expect(stat == MBFIO_OK .and. norm2(found - exact) < 1e-5*norm2(exact), 'a gradient')
    call mbfio_gradient(plan, MBFIO_WRT_SOURCES, real(traces), real(reshape(v, [5, 3])), found, stat)
    call expect(stat == MBFIO_OK .and. norm2(found - exact) < 1e-5*norm2(exact), 'one in float')
    call mbfio_gradient(plan, MBFIO_WRT_SOURCES, traces, v, too_few, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'it must be (6, 2)')
    call mbfio_gradient(plan, MBFIO_WRT_DELAYS, traces, v, in_delays, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'no such table')
    call mbfio_plan_create_delay_and_sum(tabled, mbfio_axes(x1, x2), mbfio_axes(s1, s2), &
                                         mbfio_samples(samples, dt, t0, band), &
                                         mbfio_kernel(delay_table=mbfio_table(delays)), stat, errmsg)
    call mbfio_gradient(tabled, MBFIO_WRT_DELAYS, traces, v, in_delays, stat, errmsg)
    call expect(stat == MBFIO_OK .and. norm2(in_delays - slopes) < 5e-4*norm2(slopes), 'in a table')
    call mbfio_plan_destroy(tabled)
  end subroutine

  real(real64) function tone(j, x, s)
    integer, intent(in) :: j
    real(real64), intent(in) :: x(2), s(2)
    tone = (1 + x(1) - s(2))*cos(two_pi*(6*j - 1)*skew(x, s))
  end function

  subroutine make_tones()
    real(real64) :: x(15, 2), s(6, 2), frequency
    integer :: i, j, k
    x = mesh(x1, x2)
    s = mesh(s1, s2)
    wanted = 0
    do j = 1, 6
      frequency = 6*j - 1
      traces(:, 2 - mod(j, 2), (j + 1)/2) = [(cos(two_pi*frequency*(t0 + k*dt)), k=0, samples - 1)]
      wanted = wanted + reshape([((1 + x(i, 1) - s(j, 2))* &
                                  cos(two_pi*frequency*skew(x(i, :), s(j, :))), i=1, 15)], [5, 3])
    end do
  end subroutine

  subroutine expect_image(found, what)
    real(real64), intent(in) :: found(:)
    character(*), intent(in) :: what
    call expect(stat == MBFIO_OK .and. norm2(found - [wanted]) <= 3e-6*norm2(wanted), what)
  end subroutine

  subroutine time_runs_first()
    real(real32) :: single(5, 3)
    real(real64) :: padded(samples + 3, 6, 2), images(2, 15, 2), value
    call mbfio_apply(plan, traces, image, stat, errmsg)
    call expect_image([image], 'traces(k, i, j) is sample k of the trace at (s1(i), s2(j))')
    call mbfio_apply(plan, real(traces, real32), single, stat, errmsg)
    call expect_image(real([single], real64), 'single precision')
    padded = 0
    padded(:samples, :, 2) = reshape(traces, [samples, 6])
    call mbfio_apply(plan, padded(:samples, :, :), images(1, :, :), stat, errmsg)
    call expect_image(images(1, :, 2), 'a batch of flat traces, in sections')
    call mbfio_plan_get_info(plan, MBFIO_INFO_IS_REAL, value, stat, errmsg)
    call expect(nint(value) == 1, 'the plan says that it is real')
  end subroutine

  subroutine the_adjoint_is_the_transpose()
    real(real64) :: other(15), drawn(samples, 2, 3)
    other = real(signal(15))
    call mbfio_apply(plan, traces, image, stat, errmsg)
    call mbfio_apply_adjoint(plan, other, drawn, stat, errmsg)
    call expect(stat == MBFIO_OK .and. &
                abs(sum(drawn*traces) - sum(other*[image])) < 1e-12*norm2(image), 'the dot test')
  end subroutine

  subroutine exact_sums_are_real()
    real(real64) :: exact(15), error
    integer :: i
    call mbfio_apply_direct(plan, MBFIO_FORWARD, traces, [(i, i=1, 15)], exact, stat, errmsg)
    call expect_image(exact, 'exact sums')
    call mbfio_apply_direct(plan, MBFIO_ADJOINT, image, [6*samples], exact(:1), stat, errmsg)
    call expect(stat == MBFIO_OK, 'the last sample of the last trace is an output')
    call mbfio_estimate_error(plan, MBFIO_FORWARD, traces, 1.5*wanted, error, stat, errmsg)
    call expect(stat == MBFIO_OK .and. abs(error - 0.5) < 1e-4, 'an error is estimated')
  end subroutine

  subroutine wrong_arrays_are_refused()
    type(mbfio_plan) :: ordinary
    complex(real64) :: complex_image(5, 3)
    call mbfio_apply(plan, cmplx(traces, kind=real64), complex_image, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'input is complex')
    call mbfio_apply(plan, traces(2:, :, :), image, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'it must be (401, 2, 3)')
    call mbfio_plan_create(ordinary, mbfio_axes(x1, x2), mbfio_axes(s1, s2), &
                           mbfio_kernel(skew_phase), stat, errmsg)
    call mbfio_apply(ordinary, traces(1, :, :), image, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'input is real')
    call mbfio_plan_destroy(ordinary)
  end subroutine

  subroutine tables_and_a_support_serve_one_leg()
    real(real64), target :: padded(0:9, 3, 6), copy(5, 3, 6), flat(15, 6)
    real(real64) :: x(15, 2), s(6, 2)
    type(mbfio_kernel) :: kernel
    integer :: i, j, support(2, 15)
    x = mesh(x1, x2)
    s = mesh(s1, s2)
    padded = 0
    padded(9:1:-2, :, :) = reshape([((skew(x(i, :), s(j, :)), i=1, 15), j=1, 6)], [5, 3, 6])
    support(1, :) = 1
    support(2, :) = 6
    support(:, 4) = [3, 2]
    kernel = mbfio_kernel(delay_table=mbfio_table(padded(9:1:-2, :, :)), &
                          real_amplitude=plain_weight)
    call mbfio_plan_create_delay_and_sum(plan, mbfio_axes(x1, x2), mbfio_axes(s1, s2), &
                                         mbfio_samples(samples, dt, t0, band), kernel, stat, &
                                         errmsg, mbfio_options(tolerance=1e-6_real64), support)
    call mbfio_plan_get_table(plan, MBFIO_TABLE_DELAYS, mbfio_table(copy), stat, errmsg)
    call expect(stat == MBFIO_OK .and. norm2(copy - padded(9:1:-2, :, :)) <= 0, 'the planned table')
    call mbfio_plan_get_table(plan, MBFIO_TABLE_DELAYS, mbfio_table(flat), stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'the shape (5, 3, 6)')
    padded = 0
    call mbfio_apply(plan, traces, image, stat, errmsg)
    call expect(abs(image(4, 1)) <= 0, 'an empty support sums nothing')
    image(4, 1) = wanted(4, 1)
    call expect_image([image], 'a section of an array serves as a table')
    call mbfio_plan_destroy(plan)
    support(2, 9) = 7
    call mbfio_plan_create_delay_and_sum(plan, mbfio_axes(x1, x2), mbfio_axes(s1, s2), &
                                         mbfio_samples(samples, dt), kernel, stat, errmsg, &
                                         support=support)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'support(:, 9) is 1, 7')
  end subroutine

  ! Each trace holds one wave of frequency 50, as baseband samples and then as a spectrum.
  subroutine two_legs_serve_complex_traces()
    real(real32), target :: delays(15, 3)
    complex(real64), target :: weights(15, 3)
    complex(real64) :: baseband(samples, 2, 3), spectra(2, 2), terms(15, 2, 3), found(15)
    real(real64) :: x(15, 2), starts(6)
    type(mbfio_leg) :: first, second
    integer :: i, j, k
    x = mesh(x1, x2)
    delays = reshape([(0.013*i, i=1, 45)], shape(delays))
    weights = reshape(signal(45), shape(weights))
    starts = [(t0 - 0.003_real64*j, j=1, 6)]
    do j = 1, 6
      i = 2 - mod(j, 2)
      baseband(:, i, (j + 1)/2) = j*exp(cmplx(0, two_pi*10*(starts(j) + [(k*dt, k=0, samples - 1)]), &
                                                 real64))
      terms(:, i, (j + 1)/2) = j*weights(:, (j + 1)/2)*i*exp(cmplx(0, two_pi*50*( &
        delays(:, (j + 1)/2) + [(skew(x(k, :), [s1(i), s2(2)]), k=1, 15)]), real64))
    end do
    first = mbfio_leg(mbfio_kernel(skew_phase, indexed_real_amplitude=station_number), &
                      mbfio_axes(s1, s2(2:2)))
    second = mbfio_leg(mbfio_kernel(delay_table=mbfio_table(delays), &
                                    weight_table=mbfio_table(weights)), mbfio_axes(s2))
    call mbfio_plan_create_delay_and_sum(plan, mbfio_axes(x1, x2), first, second, &
                                         mbfio_samples(samples, dt, carrier=40.0_real64, &
                                                       starts=starts), &
                                         stat, errmsg)
    call mbfio_apply(plan, baseband, found, stat, errmsg)
    call expect_close(found, sum(sum(terms, 3), 2), 2e-4, 'every pair of stations')
    call mbfio_apply(plan, traces, image, stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'input is real')
    call mbfio_plan_destroy(plan)

    spectra = reshape([0, 6, 0, 3], shape(spectra))
    call mbfio_plan_create_delay_and_sum(plan, mbfio_axes(x1, x2), first, second, &
                                         mbfio_spectrum([3.0_real64, 50.0_real64]), stat, errmsg, &
                                         pairs=reshape([2, 3, 1, 2], [2, 2]))
    call mbfio_apply(plan, spectra, found, stat, errmsg)
    call expect_close(found, terms(:, 2, 3) + terms(:, 1, 2), 2e-4, 'a list of pairs')
    call mbfio_plan_destroy(plan)
    call mbfio_plan_create_delay_and_sum(plan, mbfio_axes(x1, x2), first, second, &
                                         mbfio_spectrum(band), stat, errmsg, &
                                         pairs=reshape([2, 3, 3, 2], [2, 2]))
    call expect_error(MBFIO_ERROR_ARGUMENT, 'pairs(1, 2) is 3')
  end subroutine

  subroutine bad_plans_are_refused()
    call mbfio_plan_create_delay_and_sum(plan, mbfio_axes(x1), mbfio_axes(s1), 10_int64, dt, &
                                         mbfio_kernel(skew_phase), stat, errmsg, band=2*band)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'Nyquist')
    call mbfio_plan_create_delay_and_sum(plan, mbfio_axes(x1), mbfio_axes(s1), 10, dt, &
                                         mbfio_kernel(skew_phase, taper_amplitude), stat, errmsg)
    call expect_error(MBFIO_ERROR_ARGUMENT, 'real weights')
  end subroutine
end program
