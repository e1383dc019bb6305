# Joins the files here into the one mbfio.f90 that is compiled and installed. Fortran 2008 has no
# dummy array of any rank, so each procedure that takes data is repeated from a template.
file(GLOB parts *.f90 *.f90.in)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${parts})
foreach(part c_interface errors points callbacks plan delay_and_sum shapes)
  file(READ ${part}.f90 ${part})
endforeach()

set(generics "")
set(arrays "  ! ---- The generic procedures, for each rank, type and kind\n\n")

# Adds the procedure `name` to the interface `generic`.
macro(mbfio_instantiate template generic specific)
  set(name ${specific}_${type})
  file(READ ${template}.f90.in text)
  string(CONFIGURE "${text}" text @ONLY)
  string(APPEND arrays "${text}")
  string(APPEND members_of_${generic} "    module procedure ${name}\n")
endmacro()

set(ranks 1 2 3)
set(axes ":" ":, :" ":, :, :")
set(functions apply apply_f32 apply_adjoint apply_adjoint_f32)
set(reals double float double float)
set(directions MBFIO_FORWARD MBFIO_FORWARD MBFIO_ADJOINT MBFIO_ADJOINT)
foreach(type complex real)
  foreach(i input_axes IN ZIP_LISTS ranks axes)
    foreach(o output_axes IN ZIP_LISTS ranks axes)
      foreach(function real direction IN ZIP_LISTS functions reals directions)
        string(REPLACE _f32 "" either_precision ${function})
        mbfio_instantiate(apply ${either_precision} ${function}_${i}${o})
      endforeach()
      mbfio_instantiate(estimate_error estimate_error estimate_error_${i}${o})
    endforeach()
    string(REPLACE ":" 1 first_element "${input_axes}")
    foreach(real double float)
      mbfio_instantiate(contiguous make_contiguous make_contiguous_${i}_${real})
      mbfio_instantiate(copy_back copy_back copy_back_${i}_${real})
    endforeach()
    foreach(integer int32 int64)
      mbfio_instantiate(apply_direct apply_direct apply_direct_${i}_${integer})
    endforeach()
  endforeach()
endforeach()
# Tables have from two to four axes.
foreach(type complex real)
  foreach(real double float)
    string(TOUPPER MBFIO_TYPE_${type}_${real} table_type)
    string(REPLACE _REAL "" table_type ${table_type})
    set(input_axes ":")
    set(next_element "next(1)")
    foreach(i 2 3 4)
      string(APPEND input_axes ", :")
      string(APPEND next_element ", next(${i})")
      string(REPLACE ":" 1 first_element "${input_axes}")
      string(REPLACE ":" 1: first_bounds "${input_axes}")
      mbfio_instantiate(table table table_${i}_${real})
    endforeach()
  endforeach()
endforeach()
foreach(generic apply apply_adjoint apply_direct estimate_error table)
  string(APPEND generics "  interface mbfio_${generic}\n${members_of_${generic}}  end interface\n\n")
endforeach()
string(APPEND generics
  "  ! Points view at the array, or at a copy if it is strided. The compiler's own copy could be on\n"
  "  ! the stack, and could not report a lack of memory. The view only gives C the first address, so\n"
  "  ! it is complex for real arrays too.\n"
  "  interface make_contiguous\n${members_of_make_contiguous}  end interface\n\n"
  "  ! Undoes that. Its arguments are no targets, so the compiler needs no temporary between them.\n"
  "  interface copy_back\n${members_of_copy_back}  end interface\n\n")
configure_file(mbfio.f90.in mbfio.f90 @ONLY)

if(MBFIO_BUILD_FORTRAN AND CMAKE_Fortran_COMPILER_LOADED)
  # Static, so that a finished program depends on the C interface alone, whose ABI is stable.
  add_library(mbfio_fortran STATIC ${CMAKE_CURRENT_BINARY_DIR}/mbfio.f90)
  add_library(mbfio::fortran ALIAS mbfio_fortran)
  set(modules ${CMAKE_CURRENT_BINARY_DIR}/modules)
  file(MAKE_DIRECTORY ${modules})
  set_target_properties(mbfio_fortran PROPERTIES POSITION_INDEPENDENT_CODE ON
    Fortran_MODULE_DIRECTORY ${modules} ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_include_directories(mbfio_fortran INTERFACE $<BUILD_INTERFACE:${modules}>)
  target_link_libraries(mbfio_fortran PUBLIC mbfio)
  if(CMAKE_Fortran_COMPILER_ID STREQUAL GNU)
    target_compile_options(mbfio_fortran PRIVATE
      -std=f2008 -Wall -Wextra $<$<BOOL:${MBFIO_WERROR}>:-Werror>)
  endif()
endif()
