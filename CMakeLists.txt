cmake_minimum_required(VERSION 3.21)
project(mbfio VERSION 1.2.0 DESCRIPTION "Fast Fourier integral operators" LANGUAGES C CXX)

if(MSVC OR CMAKE_CXX_SIMULATE_ID STREQUAL MSVC)
  message(FATAL_ERROR "Visual C++ can use mbfio's DLL, but cannot build it. "
    "Use GCC or Clang for MinGW-w64, as docs/systems.md describes.")
endif()

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(CMakeDependentOption)
include(GNUInstallDirs)
option(MBFIO_WERROR "Treat compiler warnings as errors" OFF)
option(MBFIO_PRECOMPILE_HEADERS "Compile faster from scratch, but without ccache" OFF)
option(MBFIO_BUILD_FORTRAN "Build the Fortran module if there is a Fortran compiler" ON)
option(MBFIO_BUILD_MPI "Build libmbfio_mpi if there is an MPI" ${PROJECT_IS_TOP_LEVEL})
cmake_dependent_option(MBFIO_PORTABLE "Use nothing that only Linux has, as on other systems" OFF
  "CMAKE_SYSTEM_NAME STREQUAL Linux" ON)

# Windows looks for a DLL beside the program.
if(WIN32 AND PROJECT_IS_TOP_LEVEL)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()

if(MBFIO_BUILD_MPI)
  # Debian's Octave brings an mpicc without its headers, at which FindMPI would end the configuring.
  execute_process(COMMAND mpicc -E -x c ${PROJECT_SOURCE_DIR}/include/mbfio_mpi.h
    OUTPUT_QUIET ERROR_VARIABLE mpicc_errors)
  if(NOT MPI_C_COMPILER AND mpicc_errors MATCHES "mpi\\.h")
    message(STATUS "mpicc finds no mpi.h, so libmbfio_mpi is not built")
  else()
    find_package(MPI COMPONENTS C)
  endif()
endif()

# Inside another project, that project decides whether Fortran is enabled.
if(MBFIO_BUILD_FORTRAN AND PROJECT_IS_TOP_LEVEL)
  include(CheckLanguage)
  # The cache remembers a failed search, and would hide a compiler that was installed since.
  if(NOT CMAKE_Fortran_COMPILER)
    unset(CMAKE_Fortran_COMPILER CACHE)
  endif()
  check_language(Fortran)
  if(CMAKE_Fortran_COMPILER)
    enable_language(Fortran)
  endif()
endif()

# Settings for this project's own targets, which its users do not inherit.
add_library(mbfio_settings INTERFACE)
target_compile_features(mbfio_settings INTERFACE cxx_std_20)
target_compile_options(mbfio_settings INTERFACE
  $<$<COMPILE_LANGUAGE:C,CXX>:-Wall -Wextra $<$<BOOL:${MBFIO_WERROR}>:-Werror>>)

# Fast-math flags may come from CXXFLAGS or from a parent project. They would optimise away the
# rounding that reduces a phase, and every test for NaN. These come later on the command line.
add_compile_options(
  $<$<COMPILE_LANG_AND_ID:C,Clang,AppleClang>:-ffp-contract=on>  # or Clang warns that it resets this
  $<$<COMPILE_LANG_AND_ID:CXX,Clang,AppleClang>:-ffp-contract=on>
  $<$<COMPILE_LANGUAGE:C,CXX>:-fno-fast-math>
  $<$<COMPILE_LANG_AND_ID:CXX,Clang,AppleClang>:-fdenormal-fp-math=ieee>
  "$<$<COMPILE_LANG_AND_ID:CXX,GNU>:-fno-cx-limited-range;-fno-allow-store-data-races>")
# In a link they add code that turns on flush-to-zero for the whole process, and only a later -O
# cancels -Ofast. These are given as libraries, since some generators put LDFLAGS after options.
target_link_libraries(mbfio_settings INTERFACE -O3 -fno-fast-math -fno-unsafe-math-optimizations)

# GCC for Windows does not align the stack for AVX, and yet spills vectors with aligned moves.
if(WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  add_compile_options($<$<COMPILE_LANGUAGE:C,CXX>:-Wa,-muse-unaligned-vector-move>)
endif()

add_subdirectory(src)
add_subdirectory(capi)
add_subdirectory(bindings/fortran)
add_subdirectory(bindings/octave)
add_subdirectory(bindings/python)
add_subdirectory(pkgconfig)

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
  if(TARGET mbfio_fortran)
    add_subdirectory(examples/fortran)
  endif()
  if(TARGET mbfio_mpi)
    add_subdirectory(examples/mpi)
  endif()
endif()

option(MBFIO_BUILD_BENCHMARKS "Build the benchmarks, for this machine's CPU" OFF)
if(MBFIO_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
