! Arrays that are larger than the stack, and than the memory, go through the module.
module large_kernels
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use mbfio
  implicit none
  integer, parameter :: n = 400000
contains
  subroutine product_phase(x, xi, phi, context)
    real(real64), intent(in) :: x(:, :), xi(:, :)
    real(real64), intent(out) :: phi(:, :)
    type(mbfio_context), intent(inout) :: context
    integer :: i
    do i = 1, size(x, 1)
      phi(:, i) = x(i, 1)*xi(:, 1)
    end do
  end subroutine

  subroutine table_phase(x, xi, phi, context)
    integer(int64), intent(in) :: x(:, :), xi(:, :)
    real(real64), intent(out) :: phi(:, :)
    type(mbfio_context), intent(inout) :: context
    integer :: i
    do i = 1, size(x, 1)
      phi(:, i) = x(i, 1)*xi(:, 1)/real(n, real64)
    end do
  end subroutine
end module

program large_test
  use, intrinsic :: iso_c_binding
  use large_kernels
  implicit none

  real(real64), parameter :: one(1) = 1, two_pi = 8*atan(1.0_real64)
  real(real64), allocatable, target :: x(:, :)
  complex(real64), allocatable :: wanted(:), u(:, :)
  integer, allocatable :: indices(:)
  character(300) :: errmsg = ''
  integer :: i, stat

  allocate (x(n, 2), wanted(n), u(2, n), indices(n))
  do i = 1, n
    indices(i) = i
    x(i, :) = i/real(n, real64)
    wanted(i) = exp(cmplx(0, two_pi*x(i, 1), real64))
  end do
  call check_sums(mbfio_axes(x(:, 1), one), mbfio_kernel(product_phase))
  call check_sums(mbfio_scattered(x), mbfio_kernel(product_phase))
  call check_sums(mbfio_axes(x(:, 1)), mbfio_kernel(indexed_phase=table_phase))
  call check_a_failed_allocation()

contains

  subroutine require(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (condition) return
    print '(5a)', 'FAILED: ', what, ' (errmsg: ', trim(errmsg), ')'
    error stop
  end subroutine

  ! u(1, :) is strided, so the module has to copy it.
  subroutine check_sums(targets, kernel)
    type(mbfio_points), intent(in) :: targets
    type(mbfio_kernel), intent(in) :: kernel
    type(mbfio_plan) :: plan
    complex(real64) :: g(1)
    real(real64) :: error
    g = 1
    call mbfio_plan_create(plan, targets, mbfio_axes(one), kernel, stat, errmsg, &
                           mbfio_options(tolerance=1e-10_real64, method=MBFIO_METHOD_DIRECT))
    call require(stat == MBFIO_OK, 'planning')
    u = 0
    call mbfio_apply(plan, g, u(1, :), stat, errmsg)
    call require(stat == MBFIO_OK .and. maxval(abs(u(1, :) - wanted)) < 1e-9, 'an apply')
    call mbfio_apply_direct(plan, MBFIO_FORWARD, g, indices, u(2, :), stat, errmsg)
    call require(stat == MBFIO_OK .and. maxval(abs(u(2, :) - wanted)) < 1e-9, 'exact sums')
    call mbfio_estimate_error(plan, MBFIO_FORWARD, g, u(1, :), error, stat, errmsg)
    call require(stat == MBFIO_OK .and. error < 1e-9, 'an estimate')
    call mbfio_apply_adjoint(plan, u(1, :), g, stat, errmsg)
    call require(stat == MBFIO_OK .and. abs(g(1)/n - 1) < 1e-9, 'the adjoint')
    call mbfio_plan_destroy(plan)
  end subroutine

  ! No address space has room for a copy of this axis, so it is never read.
  subroutine check_a_failed_allocation()
    real(real64), pointer :: vast(:)
    type(mbfio_plan) :: plan
    call c_f_pointer(c_loc(x), vast, [2_int64**58])
    call mbfio_plan_create(plan, mbfio_axes(vast), mbfio_axes(one), mbfio_kernel(product_phase), &
                           stat, errmsg)
    call require(stat == MBFIO_ERROR_MEMORY .and. index(errmsg, 'targets: there is no') == 1, &
                 'a failed allocation')
  end subroutine
end program
