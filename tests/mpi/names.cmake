# Checks that LIBRARY exports exactly the functions of HEADER, and that CORE has no trace of MPI.
cmake_minimum_required(VERSION 3.21)

include(${CMAKE_CURRENT_LIST_DIR}/../abi/exports.cmake)

execute_process(COMMAND ${NM} --dynamic ${CORE} OUTPUT_VARIABLE core COMMAND_ERROR_IS_FATAL ANY)
if(core MATCHES "MPI_|mpi_")
  message(FATAL_ERROR "${CORE} uses MPI")
endif()
