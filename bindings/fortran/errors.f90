  ! ---- Strings and statuses

  recursive function mbfio_version() result(text)
    character(:), allocatable :: text
    call from_c(c_version(), text)
  end function

  recursive function mbfio_status_name(stat) result(text)
    integer, intent(in) :: stat
    character(:), allocatable :: text
    call from_c(c_status_name(int(stat, c_int)), text)
  end function

  recursive function letters_of(string) result(letters)
    type(c_ptr), intent(in) :: string
    character(kind=c_char), pointer :: letters(:)
    integer :: length
    call c_f_pointer(string, letters, [huge(length)])
    length = 0
    do while (letters(length + 1) /= c_null_char)
      length = length + 1
    end do
    letters => letters(:length)
  end function

  ! Cuts the string off, or pads it with blanks, as an assignment does.
  recursive subroutine copy_letters(letters, text)
    character(kind=c_char), pointer, intent(in) :: letters(:)
    character(*), intent(out) :: text
    integer :: i
    text = ''
    do i = 1, min(size(letters), len(text))
      text(i:i) = letters(i)
    end do
  end subroutine

  recursive subroutine from_c(string, text)
    type(c_ptr), intent(in) :: string
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: failed
    letters => letters_of(string)
    allocate (character(size(letters)) :: text, stat=failed)
    if (failed /= 0) text = ''
    call copy_letters(letters, text)
  end subroutine

  ! Copies a message, and respells C's subscripts such as [0, 4] as Fortran's (1, 5).
  recursive subroutine copy_message(letters, text)
    character(kind=c_char), pointer, intent(in) :: letters(:)
    character(*), intent(out) :: text
    integer(c_int64_t) :: subscript
    integer :: i, used, digit
    logical :: inside
    text = ''
    used = 0
    subscript = -1
    inside = .false.
    do i = 1, size(letters)
      digit = index('0123456789', letters(i)) - 1
      if (inside .and. digit >= 0) then
        subscript = 10*max(subscript, 0_c_int64_t) + digit
        cycle
      end if
      if (subscript >= 0) call append(trim(listed([subscript + 1])), text, used)
      subscript = -1
      if (letters(i) == '[' .or. letters(i) == ']') then
        inside = letters(i) == '['
        call append(merge('(', ')', inside), text, used)
      else
        call append(letters(i), text, used)
      end if
    end do
  end subroutine

  pure recursive subroutine append(more, text, used)
    character(*), intent(in) :: more
    character(*), intent(inout) :: text
    integer, intent(inout) :: used
    if (used < len(text)) text(used + 1:min(used + len(more), len(text))) = more
    used = used + len(more)
  end subroutine

  ! Passes on the outcome of a C function.
  recursive subroutine report(status, stat, errmsg)
    integer(c_int), intent(in) :: status
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    stat = status
    if (stat /= MBFIO_OK .and. present(errmsg)) &
      call copy_message(letters_of(c_last_error()), errmsg)
  end subroutine

  ! Turns the stat of an allocate into a status.
  recursive subroutine report_allocation(what, stat, errmsg)
    character(*), intent(in) :: what
    integer, intent(inout) :: stat
    character(*), intent(inout), optional :: errmsg
    character(*), parameter :: remedy = '; free some memory, or use fewer points or vectors'
    if (stat == 0) return
    stat = MBFIO_ERROR_MEMORY
    if (present(errmsg)) errmsg = 'there is no memory for '//what//remedy
  end subroutine

  ! Reports a bad argument that the C library could not have seen.
  recursive subroutine refuse(message, stat, errmsg)
    character(*), intent(in) :: message
    integer, intent(out) :: stat
    character(*), intent(inout), optional :: errmsg
    stat = MBFIO_ERROR_ARGUMENT
    if (present(errmsg)) errmsg = message
  end subroutine

  ! "3, 4", padded with blanks. The length is fixed because gfortran keeps that of a
  ! deferred-length result in a static variable, which threads would share.
  recursive function listed(values) result(text)
    integer(c_int64_t), intent(in) :: values(:)
    character(80) :: text
    write (text, '(*(i0, :, ", "))') values
  end function
