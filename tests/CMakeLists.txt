find_package(GTest REQUIRED)
include(GoogleTest)

# Hands the tests of the program <name>_tests to ctest; further arguments are libraries.
function(mbfio_set_up_suite name)
  target_include_directories(${name}_tests PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_link_libraries(${name}_tests PRIVATE mbfio_settings GTest::gtest_main ${ARGN})
  # Test code takes longer to optimise than to run.
  target_compile_options(${name}_tests PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)
  # Tests run side by side, where OpenBLAS's idle threads would spin against each other.
  gtest_discover_tests(${name}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 120
    NO_PRETTY_VALUES
    PROPERTIES LABELS ${name} TIMEOUT 900 ENVIRONMENT OPENBLAS_NUM_THREADS=1)
endfunction()

# One program from every source in a folder; further arguments are libraries.
function(mbfio_add_suite folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(${folder}_tests ${sources})
  mbfio_set_up_suite(${folder} ${ARGN})
  if(MBFIO_PRECOMPILE_HEADERS)
    target_precompile_headers(${folder}_tests PRIVATE <gtest/gtest.h> <complex> <random>)
  endif()
endfunction()

mbfio_add_suite(unit mbfio_core)
set_source_files_properties(unit/platform_test.cpp PROPERTIES
  COMPILE_DEFINITIONS MBFIO_TEST_PORTABLE=$<BOOL:${MBFIO_PORTABLE}>)
mbfio_add_suite(accuracy mbfio)
# For support/check_limits.h.
target_include_directories(accuracy_tests PRIVATE ${PROJECT_SOURCE_DIR}/src)
# The safety tests replace functions under the library, which macOS's loader does not allow.
if(NOT APPLE)
  include(safety.cmake)
endif()
add_subdirectory(abi)
if(TARGET mbfio_mpi)
  add_subdirectory(mpi)
endif()

include(bindings.cmake)

# The loops for the widest vectors, without their instructions, so that any CPU tests them.
mbfio_add_loops(emulated kEmulated 64 -DMBFIO_EMULATED_WIDTH -Wno-psabi)
target_sources(unit_tests PRIVATE $<TARGET_OBJECTS:mbfio_loops_emulated>)

# Under an emulator, the loops' tests are run without the other unit tests.
if(CMAKE_CROSSCOMPILING)
  add_executable(loops_tests unit/simd_test.cpp $<TARGET_OBJECTS:mbfio_loops_emulated>)
  mbfio_set_up_suite(loops mbfio_core)
endif()
