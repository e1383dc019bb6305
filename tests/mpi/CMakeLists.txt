add_executable(mpi_tests failures_test.cpp results_test.cpp stack_test.cpp)
if(NOT MBFIO_PORTABLE)
  target_sources(mpi_tests PRIVATE cpus_test.cpp)
endif()
target_include_directories(mpi_tests PRIVATE ..)
target_link_libraries(mpi_tests PRIVATE mbfio_settings mbfio_mpi GTest::gtest ${CMAKE_DL_LIBS})
target_compile_options(mpi_tests PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)
foreach(ranks 1 2 3 4)
  mbfio_add_mpi_test(mpi.ranks_${ranks} ${ranks} mpi_tests)
endforeach()

add_test(NAME mpi.names COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM}
  -DLIBRARY=$<TARGET_FILE:mbfio_mpi> -DHEADER=${PROJECT_SOURCE_DIR}/include/mbfio_mpi.h
  -DCORE=$<TARGET_FILE:mbfio> -P ${CMAKE_CURRENT_SOURCE_DIR}/names.cmake)
set_tests_properties(mpi.names PROPERTIES LABELS mpi)
