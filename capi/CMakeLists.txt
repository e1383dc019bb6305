include(exports.cmake)

# What libmbfio and libmbfio_mpi both contain.
add_library(mbfio_capi OBJECT arguments.cpp barrier.cpp info.cpp)
mbfio_internal(mbfio_capi)

add_library(mbfio SHARED
  apply.cpp delay_and_sum.cpp gradient.cpp kernel.cpp options.cpp plan.cpp points.cpp record.cpp
  status.cpp $<TARGET_OBJECTS:mbfio_capi>)
mbfio_internal(mbfio)
target_compile_options(mbfio PRIVATE ${MBFIO_EXPORT_FLAGS})  # which scripts/check-abi sets
add_library(mbfio::mbfio ALIAS mbfio)
target_link_libraries(mbfio PRIVATE $<BUILD_INTERFACE:mbfio_core>)
target_include_directories(mbfio INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
mbfio_export(mbfio)
set_target_properties(mbfio PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION 1
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
# A shared FFTW keeps pointers to the planner lock that we load, and a private one keeps its
# planner on the heap, so a dlclose must not unload the library.
if(NOT WIN32 AND NOT APPLE)
  target_link_options(mbfio PRIVATE LINKER:-z,nodelete)
endif()

if(MBFIO_BUILD_MPI AND MPI_C_FOUND)
  add_subdirectory(mpi)
endif()
