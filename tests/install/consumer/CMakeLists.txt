# A user's project. It finds an installed mbfio, or with -DGIT_URL=... builds one from source.
cmake_minimum_required(VERSION 3.21)
project(consumer C CXX)

if(WITH_FORTRAN)
  enable_language(Fortran)
  set(components fortran)
endif()

if(GIT_URL)
  include(FetchContent)
  FetchContent_Declare(mbfio GIT_REPOSITORY ${GIT_URL} GIT_TAG main
    SOURCE_DIR mbfio BINARY_DIR mbfio/build)
  FetchContent_MakeAvailable(mbfio)
else()
  find_package(mbfio 1.0 REQUIRED COMPONENTS ${components})
endif()

add_executable(shift_c shift.c)
target_link_libraries(shift_c PRIVATE mbfio::mbfio)
add_executable(shift_cpp shift.cpp)
target_link_libraries(shift_cpp PRIVATE mbfio::mbfio)
if(WITH_FORTRAN)
  add_executable(shift_f90 shift.f90)
  target_link_libraries(shift_f90 PRIVATE mbfio::fortran)
endif()
