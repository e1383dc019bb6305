# libmbfio exports no C++, so this library has its own copy of the core.
add_library(mbfio_mpi SHARED apply.cpp communicator.cpp plan.cpp $<TARGET_OBJECTS:mbfio_capi>)
add_library(mbfio::mpi ALIAS mbfio_mpi)
mbfio_internal(mbfio_mpi)
target_link_libraries(mbfio_mpi PUBLIC mbfio MPI::MPI_C PRIVATE $<BUILD_INTERFACE:mbfio_core>)
# Without these, mpi.h in C++ needs the library of MPI's obsolete C++ bindings.
target_compile_definitions(mbfio_mpi PUBLIC OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
mbfio_export(mbfio_mpi)
set_target_properties(mbfio_mpi PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION 1 INSTALL_RPATH $<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# A test that runs a program on some ranks of this machine; further arguments go to the program.
# The settings let Open MPI run as root and on too few cores, and keep it to the loopback device.
function(mbfio_add_mpi_test name ranks program)
  add_test(NAME ${name} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
    ${MPIEXEC_PREFLAGS} $<TARGET_FILE:${program}> ${MPIEXEC_POSTFLAGS} ${ARGN})
  set(settings pml=ob1 btl=self,tcp btl_tcp_if_include=lo oob_tcp_if_include=lo
    rmaps_base_oversubscribe=1 hwloc_base_binding_policy=none mpi_yield_when_idle=1)
  list(TRANSFORM settings PREPEND OMPI_MCA_)
  list(APPEND settings OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OPENBLAS_NUM_THREADS=1)
  set_tests_properties(${name} PROPERTIES
    LABELS mpi TIMEOUT 600 PROCESSORS ${ranks} ENVIRONMENT "${settings}")
endfunction()
