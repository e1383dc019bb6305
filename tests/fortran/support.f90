! Checks, kernels and a plain direct sum for the tests of the Fortran module.
module support
  use, intrinsic :: iso_fortran_env, only: int64, real32, real64
  use mbfio
  implicit none

  real(real64), parameter :: two_pi = 8*atan(1.0_real64)
  type(mbfio_options), parameter :: tight = mbfio_options(tolerance=1e-9_real64)
  integer :: failures = 0, stat = 0
  character(300) :: errmsg = ''

  ! User data: a kernel's values at (target axis 1, 2, source axis 1, 2), and switches.
  type :: tables
    real(real64), allocatable :: phase(:, :, :, :)
    complex(real64), allocatable :: amplitude(:, :, :, :)
    integer :: fail_with = 0, cancel_with = 0
    real(real64) :: fraction = -1
  end type

contains

  subroutine expect(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (condition) return
    print '(5a)', 'FAILED: ', what, ' (errmsg: ', trim(errmsg), ')'
    failures = failures + 1
  end subroutine

  subroutine expect_close(found, wanted, tolerance, what)
    complex(real64), intent(in) :: found(:), wanted(:)
    real, intent(in) :: tolerance
    character(*), intent(in) :: what
    call expect(stat == MBFIO_OK .and. norm2(abs(found - wanted)) <= tolerance*norm2(abs(wanted)), &
                what)
  end subroutine

  subroutine expect_error(wanted, words)
    integer, intent(in) :: wanted
    character(*), intent(in) :: words
    call expect(stat == wanted .and. index(errmsg, words) > 0, 'an error with: '//words)
    errmsg = ''
  end subroutine

  ! No exchange of axes or of sides leaves it the same, in any dimensions.
  pure real(real64) function skew(x, xi)
    real(real64), intent(in) :: x(:), xi(:)
    integer :: k
    skew = sum([(k*x(k), k=1, size(x))])*xi(1) + x(1)**2*sum([(xi(k)/(k + 1), k=1, size(xi))])
  end function

  pure complex(real64) function taper(x, xi)
    real(real64), intent(in) :: x(:), xi(:)
    taper = cmplx(1 + x(1), xi(size(xi))/7, real64)
  end function

  subroutine skew_phase(x, xi, phi, context)
    real(real64), intent(in) :: x(:, :), xi(:, :)
    real(real64), intent(out) :: phi(:, :)
    type(mbfio_context), intent(inout) :: context
    integer :: i, j
    do concurrent(i=1:size(x, 1), j=1:size(xi, 1))
      phi(j, i) = skew(x(i, :), xi(j, :))
    end do
    if (.not. associated(context%user)) return
    select type (user => context%user)
    type is (tables)
      context%stat = user%fail_with
    end select
  end subroutine

  subroutine taper_amplitude(x, xi, a, context)
    real(real64), intent(in) :: x(:, :), xi(:, :)
    complex(real64), intent(out) :: a(:, :)
    type(mbfio_context), intent(inout) :: context
    integer :: i, j
    do concurrent(i=1:size(x, 1), j=1:size(xi, 1))
      a(j, i) = taper(x(i, :), xi(j, :))
    end do
  end subroutine

  subroutine real_weight(x, s, w, context)
    real(real64), intent(in) :: x(:, :), s(:, :)
    complex(real64), intent(out) :: w(:, :)
    type(mbfio_context), intent(inout) :: context
    w = 1 + spread(x(:, 1), 1, size(s, 1)) - spread(s(:, 2), 2, size(x, 1))
  end subroutine

  subroutine plain_weight(x, s, w, context)
    real(real64), intent(in) :: x(:, :), s(:, :)
    real(real64), intent(out) :: w(:, :)
    type(mbfio_context), intent(inout) :: context
    complex(real64) :: weights(size(w, 1), size(w, 2))
    call real_weight(x, s, weights, context)
    w = real(weights)
  end subroutine

  subroutine station_number(x, s, w, context)
    integer(int64), intent(in) :: x(:, :), s(:, :)
    real(real64), intent(out) :: w(:, :)
    type(mbfio_context), intent(inout) :: context
    w = spread(real(s(:, 1), real64), 2, size(x, 1))
    context%stat = 0
  end subroutine

  subroutine shift_phase(x, xi, phi, context)
    real(real64), intent(in) :: x(:, :), xi(:, :)
    real(real64), intent(out) :: phi(:, :)
    type(mbfio_context), intent(inout) :: context
    phi = matmul(xi, transpose(x)) + spread(xi(:, 1)/6, 2, size(x, 1))
  end subroutine

  subroutine table_phase(x, xi, phi, context)
    integer(int64), intent(in) :: x(:, :), xi(:, :)
    real(real64), intent(out) :: phi(:, :)
    type(mbfio_context), intent(inout) :: context
    integer :: i, j
    select type (user => context%user)
    type is (tables)
      do concurrent(i=1:size(x, 1), j=1:size(xi, 1))
        phi(j, i) = user%phase(x(i, 1), x(i, 2), xi(j, 1), xi(j, 2))
      end do
    end select
  end subroutine

  subroutine table_amplitude(x, xi, a, context)
    integer(int64), intent(in) :: x(:, :), xi(:, :)
    complex(real64), intent(out) :: a(:, :)
    type(mbfio_context), intent(inout) :: context
    integer :: i, j
    select type (user => context%user)
    type is (tables)
      do concurrent(i=1:size(x, 1), j=1:size(xi, 1))
        a(j, i) = user%amplitude(x(i, 1), x(i, 2), xi(j, 1), xi(j, 2))
      end do
    end select
  end subroutine

  subroutine watch(fraction, context)
    real(real64), intent(in) :: fraction
    type(mbfio_context), intent(inout) :: context
    select type (user => context%user)
    type is (tables)
      user%fraction = fraction
      context%stat = user%cancel_with
    end select
  end subroutine

  ! The operator's matrix between lists of points.
  pure function matrix(x, xi) result(a)
    real(real64), intent(in) :: x(:, :), xi(:, :)
    complex(real64) :: a(size(x, 1), size(xi, 1))
    integer :: i, j
    do concurrent(i=1:size(x, 1), j=1:size(xi, 1))
      a(i, j) = taper(x(i, :), xi(j, :))*exp(cmplx(0, two_pi*skew(x(i, :), xi(j, :)), real64))
    end do
  end function

  ! A tensor grid's points in array element order.
  pure function mesh(x1, x2) result(x)
    real(real64), intent(in) :: x1(:), x2(:)
    real(real64) :: x(size(x1)*size(x2), 2)
    x(:, 1) = [spread(x1, 2, size(x2))]
    x(:, 2) = [spread(x2, 1, size(x1))]
  end function

  pure function signal(n) result(g)
    integer, intent(in) :: n
    complex(real64) :: g(n)
    integer :: j
    g = [(cmplx(sin(1.0*j*j), cos(3.0*j), real64), j=1, n)]
  end function
end module
