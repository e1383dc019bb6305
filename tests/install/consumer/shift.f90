module kernels
  use, intrinsic :: iso_fortran_env, only: real64
  use mbfio
  implicit none
contains
  subroutine shift(x, xi, phi, context)
    real(real64), intent(in) :: x(:, :), xi(:, :)
    real(real64), intent(out) :: phi(:, :)
    type(mbfio_context), intent(inout) :: context
    phi = matmul(xi, transpose(x + 0.2_real64))
  end subroutine
end module

program main
  use kernels
  implicit none
  complex :: f(5) = [1, 2, 3, 4, 5], u(5)
  type(mbfio_plan) :: plan
  integer :: stat
  call mbfio_plan_create_periodic(plan, [5], mbfio_kernel(shift), stat)
  if (stat == MBFIO_OK) call mbfio_apply(plan, f, u, stat)
  if (stat /= MBFIO_OK) error stop
  print '(5f5.2)', real(u)
  call mbfio_plan_destroy(plan)
end program
