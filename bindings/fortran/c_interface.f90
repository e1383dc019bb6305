! mbfio.h for iso_c_binding. A test compares every name here with the header.
! Programs use the module mbfio; this one is its private foundation.
module mbfio_c
  use, intrinsic :: iso_c_binding
  implicit none

  integer, parameter :: MBFIO_VERSION_MAJOR = 1, MBFIO_VERSION_MINOR = 2, MBFIO_VERSION_PATCH = 0
  integer, parameter :: MBFIO_OK = 0, MBFIO_ERROR_ARGUMENT = 1, MBFIO_ERROR_MEMORY = 2, &
    MBFIO_ERROR_CALLBACK = 3, MBFIO_ERROR_NOT_FINITE = 4, MBFIO_ERROR_ACCURACY = 5, &
    MBFIO_ERROR_CANCELLED = 6, MBFIO_ERROR_UNSUPPORTED = 7, MBFIO_ERROR_INTERNAL = 8
  integer, parameter :: MBFIO_METHOD_AUTO = 0, MBFIO_METHOD_DIRECT = 1, &
    MBFIO_METHOD_MULTISCALE = 2, MBFIO_METHOD_ADAPTIVE = 3, MBFIO_METHOD_LOWRANK_FFT = 4, &
    MBFIO_METHOD_STACK = 5, MBFIO_METHOD_BLOCKS = 6, MBFIO_METHOD_FACTORISED = 7
  integer, parameter :: MBFIO_CHECK_AUTO = 0, MBFIO_CHECK_FULL = 1, MBFIO_CHECK_SAMPLE = 2
  integer, parameter :: MBFIO_LAYOUT_C = 0, MBFIO_LAYOUT_FORTRAN = 1
  integer, parameter :: MBFIO_FORWARD = 0, MBFIO_ADJOINT = 1
  integer, parameter :: MBFIO_TYPE_DOUBLE = 0, MBFIO_TYPE_FLOAT = 1, &
    MBFIO_TYPE_COMPLEX_DOUBLE = 2, MBFIO_TYPE_COMPLEX_FLOAT = 3
  integer, parameter :: MBFIO_TABLE_DELAYS = 0, MBFIO_TABLE_WEIGHTS = 1, &
    MBFIO_TABLE_SECOND_DELAYS = 2, MBFIO_TABLE_SECOND_WEIGHTS = 3
  integer, parameter :: MBFIO_WRT_TARGETS = 0, MBFIO_WRT_SOURCES = 1, &
    MBFIO_WRT_FIRST_STATIONS = 2, MBFIO_WRT_SECOND_STATIONS = 3, MBFIO_WRT_DELAYS = 4, &
    MBFIO_WRT_WEIGHTS = 5, MBFIO_WRT_SECOND_DELAYS = 6, MBFIO_WRT_SECOND_WEIGHTS = 7
  integer, parameter :: MBFIO_INFO_INPUT_SIZE = 0, MBFIO_INFO_OUTPUT_SIZE = 1, &
    MBFIO_INFO_METHOD = 2, MBFIO_INFO_ERROR = 3, MBFIO_INFO_EVALUATIONS = 4, &
    MBFIO_INFO_BYTES = 5, MBFIO_INFO_THREADS = 6, MBFIO_INFO_FALLBACK = 7, &
    MBFIO_INFO_FULLY_CHECKED = 8, MBFIO_INFO_CALLS_KERNEL = 9, MBFIO_INFO_DIRECT_SHARE = 10, &
    MBFIO_INFO_IS_REAL = 11, MBFIO_INFO_OUTSIDE_RECORD = 12
  integer, parameter :: MBFIO_MAX_COORDINATES = 16, MBFIO_FINGERPRINT_SIZE = 512

  interface
    type(c_ptr) function c_version() bind(c, name='mbfio_version')
      import
    end function

    type(c_ptr) function c_status_name(status) bind(c, name='mbfio_status_name')
      import
      integer(c_int), value :: status
    end function

    type(c_ptr) function c_last_error() bind(c, name='mbfio_last_error')
      import
    end function

    integer(c_int) function c_points_create_grid(dim, shape, origin, step, points) &
        bind(c, name='mbfio_points_create_grid')
      import
      integer(c_int), value :: dim
      integer(c_int64_t), intent(in) :: shape(*)
      real(c_double), intent(in) :: origin(*), step(*)
      type(c_ptr), intent(out) :: points
    end function

    integer(c_int) function c_points_create_axes(dim, shape, coordinates, points) &
        bind(c, name='mbfio_points_create_axes')
      import
      integer(c_int), value :: dim
      integer(c_int64_t), intent(in) :: shape(*)
      real(c_double), intent(in) :: coordinates(*)
      type(c_ptr), intent(out) :: points
    end function

    integer(c_int) function c_points_create_scattered(dim, count, coordinates, points) &
        bind(c, name='mbfio_points_create_scattered')
      import
      integer(c_int), value :: dim
      integer(c_int64_t), value :: count
      real(c_double), intent(in) :: coordinates(*)
      type(c_ptr), intent(out) :: points
    end function

    integer(c_int) function c_points_create_mesh(axes, shape, layout, dim, coordinates, points) &
        bind(c, name='mbfio_points_create_mesh')
      import
      integer(c_int), value :: axes, layout, dim
      integer(c_int64_t), intent(in) :: shape(*)
      real(c_double), intent(in) :: coordinates(*)
      type(c_ptr), intent(out) :: points
    end function

    integer(c_int) function c_points_create_product(count, factors, points) &
        bind(c, name='mbfio_points_create_product')
      import
      integer(c_int), value :: count
      type(c_ptr), intent(in) :: factors(*)
      type(c_ptr), intent(out) :: points
    end function

    subroutine c_points_destroy(points) bind(c, name='mbfio_points_destroy')
      import
      type(c_ptr), value :: points
    end subroutine

    integer(c_int) function c_kernel_create(phase, user, kernel) bind(c, name='mbfio_kernel_create')
      import
      type(c_funptr), value :: phase
      type(c_ptr), value :: user
      type(c_ptr), intent(out) :: kernel
    end function

    integer(c_int) function c_kernel_set_amplitude(kernel, amplitude, user) &
        bind(c, name='mbfio_kernel_set_amplitude')
      import
      type(c_ptr), value :: kernel, user
      type(c_funptr), value :: amplitude
    end function

    integer(c_int) function c_kernel_create_indexed(phase, user, kernel) &
        bind(c, name='mbfio_kernel_create_indexed')
      import
      type(c_funptr), value :: phase
      type(c_ptr), value :: user
      type(c_ptr), intent(out) :: kernel
    end function

    integer(c_int) function c_kernel_set_indexed_amplitude(kernel, amplitude, user) &
        bind(c, name='mbfio_kernel_set_indexed_amplitude')
      import
      type(c_ptr), value :: kernel, user
      type(c_funptr), value :: amplitude
    end function

    integer(c_int) function c_kernel_set_real_amplitude(kernel, amplitude, user) &
        bind(c, name='mbfio_kernel_set_real_amplitude')
      import
      type(c_ptr), value :: kernel, user
      type(c_funptr), value :: amplitude
    end function

    integer(c_int) function c_kernel_set_indexed_real_amplitude(kernel, amplitude, user) &
        bind(c, name='mbfio_kernel_set_indexed_real_amplitude')
      import
      type(c_ptr), value :: kernel, user
      type(c_funptr), value :: amplitude
    end function

    integer(c_int) function c_kernel_set_thread_safe(kernel, thread_safe) &
        bind(c, name='mbfio_kernel_set_thread_safe')
      import
      type(c_ptr), value :: kernel
      integer(c_int), value :: thread_safe
    end function

    integer(c_int) function c_kernel_set_cost(kernel, cost) bind(c, name='mbfio_kernel_set_cost')
      import
      type(c_ptr), value :: kernel
      real(c_double), value :: cost
    end function

    subroutine c_kernel_destroy(kernel) bind(c, name='mbfio_kernel_destroy')
      import
      type(c_ptr), value :: kernel
    end subroutine

    integer(c_int) function c_kernel_create_table(delays, type, axes, shape, strides, kernel) &
        bind(c, name='mbfio_kernel_create_table')
      import
      type(c_ptr), value :: delays
      integer(c_int), value :: type, axes
      integer(c_int64_t), intent(in) :: shape(*), strides(*)
      type(c_ptr), intent(out) :: kernel
    end function

    integer(c_int) function c_kernel_set_weight_table(kernel, weights, type, axes, shape, strides) &
        bind(c, name='mbfio_kernel_set_weight_table')
      import
      type(c_ptr), value :: kernel, weights
      integer(c_int), value :: type, axes
      integer(c_int64_t), intent(in) :: shape(*), strides(*)
    end function

    integer(c_int) function c_kernel_create_legs(first_stations, first, second_stations, second, &
                                                 kernel) &
        bind(c, name='mbfio_kernel_create_legs')
      import
      type(c_ptr), value :: first_stations, first, second_stations, second
      type(c_ptr), intent(out) :: kernel
    end function

    integer(c_int) function c_kernel_set_support(kernel, targets, first, last) &
        bind(c, name='mbfio_kernel_set_support')
      import
      type(c_ptr), value :: kernel
      integer(c_int64_t), value :: targets
      integer(c_int64_t), intent(in) :: first(*), last(*)
    end function

    integer(c_int) function c_record_create_samples(samples, t0, dt, record) &
        bind(c, name='mbfio_record_create_samples')
      import
      integer(c_int64_t), value :: samples
      real(c_double), value :: t0, dt
      type(c_ptr), intent(out) :: record
    end function

    integer(c_int) function c_record_create_spectrum(count, frequencies, record) &
        bind(c, name='mbfio_record_create_spectrum')
      import
      integer(c_int64_t), value :: count
      real(c_double), intent(in) :: frequencies(*)
      type(c_ptr), intent(out) :: record
    end function

    integer(c_int) function c_record_set_carrier(record, carrier) &
        bind(c, name='mbfio_record_set_carrier')
      import
      type(c_ptr), value :: record
      real(c_double), value :: carrier
    end function

    integer(c_int) function c_record_set_band(record, low, high) &
        bind(c, name='mbfio_record_set_band')
      import
      type(c_ptr), value :: record
      real(c_double), value :: low, high
    end function

    integer(c_int) function c_record_set_starts(record, count, t0) &
        bind(c, name='mbfio_record_set_starts')
      import
      type(c_ptr), value :: record
      integer(c_int64_t), value :: count
      real(c_double), intent(in) :: t0(*)
    end function

    subroutine c_record_destroy(record) bind(c, name='mbfio_record_destroy')
      import
      type(c_ptr), value :: record
    end subroutine

    integer(c_int) function c_options_create(options) bind(c, name='mbfio_options_create')
      import
      type(c_ptr), intent(out) :: options
    end function

    integer(c_int) function c_options_set_tolerance(options, tolerance) &
        bind(c, name='mbfio_options_set_tolerance')
      import
      type(c_ptr), value :: options
      real(c_double), value :: tolerance
    end function

    integer(c_int) function c_options_set_method(options, method) &
        bind(c, name='mbfio_options_set_method')
      import
      type(c_ptr), value :: options
      integer(c_int), value :: method
    end function

    integer(c_int) function c_options_set_order(options, order) &
        bind(c, name='mbfio_options_set_order')
      import
      type(c_ptr), value :: options
      integer(c_int), value :: order
    end function

    integer(c_int) function c_options_set_threads(options, threads) &
        bind(c, name='mbfio_options_set_threads')
      import
      type(c_ptr), value :: options
      integer(c_int), value :: threads
    end function

    integer(c_int) function c_options_set_layout(options, layout) &
        bind(c, name='mbfio_options_set_layout')
      import
      type(c_ptr), value :: options
      integer(c_int), value :: layout
    end function

    integer(c_int) function c_options_set_memory_limit(options, bytes) &
        bind(c, name='mbfio_options_set_memory_limit')
      import
      type(c_ptr), value :: options
      integer(c_int64_t), value :: bytes
    end function

    integer(c_int) function c_options_set_progress(options, progress, user) &
        bind(c, name='mbfio_options_set_progress')
      import
      type(c_ptr), value :: options, user
      type(c_funptr), value :: progress
    end function

    integer(c_int) function c_options_set_spawn(options, spawn, user) &
        bind(c, name='mbfio_options_set_spawn')
      import
      type(c_ptr), value :: options, user
      type(c_funptr), value :: spawn
    end function

    integer(c_int) function c_options_set_expected_applies(options, applies) &
        bind(c, name='mbfio_options_set_expected_applies')
      import
      type(c_ptr), value :: options
      integer(c_int64_t), value :: applies
    end function

    integer(c_int) function c_options_set_check(options, check) &
        bind(c, name='mbfio_options_set_check')
      import
      type(c_ptr), value :: options
      integer(c_int), value :: check
    end function

    subroutine c_options_destroy(options) bind(c, name='mbfio_options_destroy')
      import
      type(c_ptr), value :: options
    end subroutine

    integer(c_int) function c_plan_create(targets, sources, kernel, options, plan) &
        bind(c, name='mbfio_plan_create')
      import
      type(c_ptr), value :: targets, sources, kernel, options
      type(c_ptr), intent(out) :: plan
    end function

    integer(c_int) function c_plan_create_periodic(dim, shape, kernel, options, plan) &
        bind(c, name='mbfio_plan_create_periodic')
      import
      integer(c_int), value :: dim
      integer(c_int64_t), intent(in) :: shape(*)
      type(c_ptr), value :: kernel, options
      type(c_ptr), intent(out) :: plan
    end function

    integer(c_int) function c_plan_create_delay_and_sum(targets, traces, samples, t0, dt, low, &
                                                        high, kernel, options, plan) &
        bind(c, name='mbfio_plan_create_delay_and_sum')
      import
      type(c_ptr), value :: targets, traces, kernel, options
      integer(c_int64_t), value :: samples
      real(c_double), value :: t0, dt, low, high
      type(c_ptr), intent(out) :: plan
    end function

    integer(c_int) function c_plan_create_from_record(targets, traces, record, kernel, options, &
                                                      plan) &
        bind(c, name='mbfio_plan_create_from_record')
      import
      type(c_ptr), value :: targets, traces, record, kernel, options
      type(c_ptr), intent(out) :: plan
    end function

    integer(c_int) function c_plan_get_table(plan, table, values, strides) &
        bind(c, name='mbfio_plan_get_table')
      import
      type(c_ptr), value :: plan, values
      integer(c_int), value :: table
      integer(c_int64_t), intent(in) :: strides(*)
    end function

    integer(c_int) function c_plan_get_info(plan, what, value) bind(c, name='mbfio_plan_get_info')
      import
      type(c_ptr), value :: plan
      integer(c_int), value :: what
      real(c_double), intent(out) :: value
    end function

    type(c_ptr) function c_plan_describe(plan) bind(c, name='mbfio_plan_describe')
      import
      type(c_ptr), value :: plan
    end function

    integer(c_int) function c_plan_get_fingerprint(plan, fingerprint) &
        bind(c, name='mbfio_plan_get_fingerprint')
      import
      type(c_ptr), value :: plan
      real(c_double), intent(out) :: fingerprint(*)
    end function

    integer(c_int) function c_plan_check_fingerprint(plan, fingerprint) &
        bind(c, name='mbfio_plan_check_fingerprint')
      import
      type(c_ptr), value :: plan
      real(c_double), intent(in) :: fingerprint(*)
    end function

    subroutine c_plan_destroy(plan) bind(c, name='mbfio_plan_destroy')
      import
      type(c_ptr), value :: plan
    end subroutine

    integer(c_int) function c_apply(plan, count, input, output) bind(c, name='mbfio_apply')
      import
      type(c_ptr), value :: plan
      integer(c_int64_t), value :: count
      complex(c_double_complex), intent(in) :: input(*)
      complex(c_double_complex), intent(inout) :: output(*)
    end function

    integer(c_int) function c_apply_adjoint(plan, count, input, output) &
        bind(c, name='mbfio_apply_adjoint')
      import
      type(c_ptr), value :: plan
      integer(c_int64_t), value :: count
      complex(c_double_complex), intent(in) :: input(*)
      complex(c_double_complex), intent(inout) :: output(*)
    end function

    integer(c_int) function c_apply_f32(plan, count, input, output) bind(c, name='mbfio_apply_f32')
      import
      type(c_ptr), value :: plan
      integer(c_int64_t), value :: count
      complex(c_float_complex), intent(in) :: input(*)
      complex(c_float_complex), intent(inout) :: output(*)
    end function

    integer(c_int) function c_apply_adjoint_f32(plan, count, input, output) &
        bind(c, name='mbfio_apply_adjoint_f32')
      import
      type(c_ptr), value :: plan
      integer(c_int64_t), value :: count
      complex(c_float_complex), intent(in) :: input(*)
      complex(c_float_complex), intent(inout) :: output(*)
    end function

    integer(c_int) function c_apply_direct(plan, direction, input, n, indices, output) &
        bind(c, name='mbfio_apply_direct')
      import
      type(c_ptr), value :: plan
      integer(c_int), value :: direction
      complex(c_double_complex), intent(in) :: input(*)
      integer(c_int64_t), value :: n
      integer(c_int64_t), intent(in) :: indices(*)
      complex(c_double_complex), intent(inout) :: output(*)
    end function

    integer(c_int) function c_estimate_error(plan, direction, input, output, samples, seed, error) &
        bind(c, name='mbfio_estimate_error')
      import
      type(c_ptr), value :: plan
      integer(c_int), value :: direction
      complex(c_double_complex), intent(in) :: input(*), output(*)
      integer(c_int64_t), value :: samples, seed
      real(c_double), intent(out) :: error
    end function

    integer(c_int) function c_gradient(plan, wrt, count, input, cotangent, shape, gradient) &
        bind(c, name='mbfio_gradient')
      import
      type(c_ptr), value :: plan, shape
      integer(c_int), value :: wrt
      integer(c_int64_t), value :: count
      complex(c_double_complex), intent(in) :: input(*), cotangent(*)
      complex(c_double_complex), intent(inout) :: gradient(*)
    end function

    integer(c_int) function c_gradient_f32(plan, wrt, count, input, cotangent, shape, gradient) &
        bind(c, name='mbfio_gradient_f32')
      import
      type(c_ptr), value :: plan, shape
      integer(c_int), value :: wrt
      integer(c_int64_t), value :: count
      complex(c_float_complex), intent(in) :: input(*), cotangent(*)
      complex(c_double_complex), intent(inout) :: gradient(*)
    end function
  end interface
end module mbfio_c
