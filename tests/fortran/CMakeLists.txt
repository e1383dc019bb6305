add_executable(fortran_tests support.f90 module_test.f90)
target_link_libraries(fortran_tests PRIVATE mbfio::fortran)
target_compile_options(fortran_tests PRIVATE
  $<$<Fortran_COMPILER_ID:GNU>:-std=f2008 -O0 -fcheck=bounds,pointer>)
add_test(NAME fortran.module COMMAND fortran_tests)
set_tests_properties(fortran.module PROPERTIES LABELS fortran)
