cmake_minimum_required(VERSION 3.21)
project(mbfio VERSION 1.0.0 DESCRIPTION "Fast Fourier integral operators" LANGUAGES C CXX)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
option(MBFIO_WERROR "Treat compiler warnings as errors" OFF)

# Settings for this project's own targets, which its users do not inherit.
add_library(mbfio_settings INTERFACE)
target_compile_features(mbfio_settings INTERFACE cxx_std_20)
target_compile_options(mbfio_settings INTERFACE
  $<$<COMPILE_LANGUAGE:C,CXX>:-Wall -Wextra $<$<BOOL:${MBFIO_WERROR}>:-Werror>>)

add_subdirectory(src)
add_subdirectory(capi)

if(PROJECT_IS_TOP_LEVEL)
  option(BUILD_TESTING "Build the tests" ON)
  if(BUILD_TESTING)
    enable_testing()
    add_subdirectory(tests)
  endif()
endif()

option(MBFIO_BUILD_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
if(MBFIO_BUILD_EXAMPLES)
  add_subdirectory(examples/c)
endif()

option(MBFIO_BUILD_BENCHMARKS "Build the benchmarks, for this machine's CPU" OFF)
if(MBFIO_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
