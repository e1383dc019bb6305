add_library(fortran_support OBJECT support.f90)
target_link_libraries(fortran_support PUBLIC mbfio::fortran)
target_compile_options(fortran_support PUBLIC
  $<$<Fortran_COMPILER_ID:GNU>:-std=f2008 -O0 -fcheck=bounds,pointer>)
foreach(name module delay_and_sum)
  add_executable(fortran_${name}_test ${name}_test.f90)
  target_link_libraries(fortran_${name}_test PRIVATE fortran_support)
  add_test(NAME fortran.${name} COMMAND fortran_${name}_test)
  set_tests_properties(fortran.${name} PROPERTIES LABELS fortran)
endforeach()

# The module as a user may compile its installed source, with every temporary on the stack.
if(CMAKE_Fortran_COMPILER_ID STREQUAL GNU)
  add_executable(fortran_large_tests
    ${PROJECT_BINARY_DIR}/bindings/fortran/mbfio.f90 large_test.f90)
  set_target_properties(fortran_large_tests PROPERTIES Fortran_MODULE_DIRECTORY large_modules)
  target_link_libraries(fortran_large_tests PRIVATE mbfio)
  target_compile_options(fortran_large_tests PRIVATE -O1 -fstack-arrays)
  add_test(NAME fortran.large
    COMMAND sh -c "ulimit -s 1024 && exec \"$0\"" $<TARGET_FILE:fortran_large_tests>)
  set_tests_properties(fortran.large PROPERTIES LABELS fortran)
endif()
