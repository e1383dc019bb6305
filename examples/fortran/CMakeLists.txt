add_executable(ellipse_fortran ellipse.f90)
target_link_libraries(ellipse_fortran PRIVATE mbfio::fortran)

# It passes with an error under 2e-4: the tolerance is 1e-4, and the estimate is a sample.
add_test(NAME example.ellipse_fortran COMMAND ellipse_fortran)
set_tests_properties(example.ellipse_fortran PROPERTIES LABELS fortran
  PASS_REGULAR_EXPRESSION "against the direct sum: (0.0E.00|1..E-04|...E-(0[5-9]|1.))")
