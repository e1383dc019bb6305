if(WIN32)
  # A program cannot replace what a DLL calls. So these tests get a twin of the DLL, which is linked
  # from the same objects with the replacements inside.
  add_library(mbfio_watched SHARED safety/system.cpp ${PROJECT_BINARY_DIR}/capi/mbfio.def
    $<TARGET_OBJECTS:mbfio> $<TARGET_OBJECTS:mbfio_capi>)
  target_include_directories(mbfio_watched PUBLIC . ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(mbfio_watched PRIVATE mbfio_settings mbfio_core)
  target_link_options(mbfio_watched PRIVATE $<TARGET_PROPERTY:mbfio,LINK_OPTIONS>)
  mbfio_add_suite(safety mbfio_watched mbfio_dependencies)
  get_target_property(sources safety_tests SOURCES)
  list(FILTER sources EXCLUDE REGEX "/system\\.cpp$")
  set_target_properties(safety_tests PROPERTIES SOURCES "${sources}")
else()
  mbfio_add_suite(safety mbfio mbfio_dependencies ${CMAKE_DL_LIBS})
endif()

string(REGEX MATCH "-fsanitize" sanitized "${CMAKE_CXX_FLAGS}")
target_compile_definitions(safety_tests PRIVATE MBFIO_TEST_SANITIZED=$<BOOL:${sanitized}>)
set_property(SOURCE safety/host_test.cpp PROPERTY COMPILE_DEFINITIONS
  MBFIO_TEST_PRIVATE_FFTW=$<BOOL:${MBFIO_PRIVATE_FFTW}>
  MBFIO_TEST_PORTABLE=$<BOOL:${MBFIO_PORTABLE}>)

if(NOT sanitized)
  add_test(NAME safety.threaded_openblas COMMAND safety_tests --gtest_filter=Host.*)
  set_tests_properties(safety.threaded_openblas PROPERTIES
    LABELS safety TIMEOUT 900 ENVIRONMENT OPENBLAS_NUM_THREADS=2)
endif()
