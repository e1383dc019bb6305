! Applies the generalised Radon transform of Li, Yang and Ying, which integrates over ellipses.
!   gfortran -O2 ellipse.f90 $(pkg-config --cflags --libs mbfio-fortran) && ./a.out
module phases
  use, intrinsic :: iso_fortran_env, only: real64
  use mbfio
  implicit none
contains
  ! x(i, :) is target i, xi(j, :) is source j, and phi(j, i) is their phase in cycles.
  subroutine ellipse(x, xi, phi, context)
    real(real64), intent(in) :: x(:, :), xi(:, :)
    real(real64), intent(out) :: phi(:, :)
    type(mbfio_context), intent(inout) :: context
    real(real64), parameter :: two_pi = 8*atan(1.0_real64)
    real(real64) :: c1, c2
    integer :: i
    do i = 1, size(x, 1)
      c1 = (2 + product(sin(two_pi*x(i, :))))/3
      c2 = (2 + product(cos(two_pi*x(i, :))))/3
      phi(:, i) = x(i, 1)*xi(:, 1) + x(i, 2)*xi(:, 2) + sqrt((c1*xi(:, 1))**2 + (c2*xi(:, 2))**2)
    end do
  end subroutine
end module

program example
  use phases
  implicit none
  integer, parameter :: n = 128
  complex(real64), allocatable :: f(:, :), u(:, :)
  real(real64), allocatable :: noise(:, :)
  real(real64) :: error
  type(mbfio_plan) :: plan
  character(500) :: errmsg
  integer :: stat

  allocate (noise(n, n), f(n, n), u(n, n))
  call random_number(noise)
  f(:, :) = noise - 0.5_real64

  call mbfio_plan_create_periodic(plan, [n, n], mbfio_kernel(ellipse), stat, errmsg, &
                                  mbfio_options(tolerance=1e-4_real64))
  if (stat == MBFIO_OK) call mbfio_apply(plan, f, u, stat, errmsg)
  if (stat == MBFIO_OK) call mbfio_estimate_error(plan, MBFIO_FORWARD, f, u, error, stat, errmsg)
  if (stat /= MBFIO_OK) then
    print '(a)', trim(errmsg)
    error stop
  end if

  print '(a)', mbfio_plan_describe(plan)
  print '(a, es8.1)', 'error against the direct sum:', error
  call mbfio_plan_destroy(plan)
  deallocate (noise, f, u)
end program
