add_executable(ellipse_fortran ellipse.f90)
target_link_libraries(ellipse_fortran PRIVATE mbfio::fortran)
