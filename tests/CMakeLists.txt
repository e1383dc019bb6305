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
mbfio_add_suite(accuracy mbfio)
# For support/check_limits.h.
target_include_directories(accuracy_tests PRIVATE ${PROJECT_SOURCE_DIR}/src)
mbfio_add_suite(safety mbfio mbfio_dependencies ${CMAKE_DL_LIBS})
add_subdirectory(abi)
if(TARGET mbfio_mpi)
  add_subdirectory(mpi)
endif()

string(REGEX MATCH "-fsanitize" sanitized "${CMAKE_CXX_FLAGS}")
target_compile_definitions(safety_tests PRIVATE MBFIO_TEST_SANITIZED=$<BOOL:${sanitized}>)
set_source_files_properties(safety/host_test.cpp PROPERTIES
  COMPILE_DEFINITIONS MBFIO_TEST_PRIVATE_FFTW=$<BOOL:${MBFIO_PRIVATE_FFTW}>)

if(NOT sanitized)
  add_test(NAME safety.threaded_openblas COMMAND safety_tests --gtest_filter=Host.*)
  set_tests_properties(safety.threaded_openblas PROPERTIES
    LABELS safety TIMEOUT 900 ENVIRONMENT OPENBLAS_NUM_THREADS=2)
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
