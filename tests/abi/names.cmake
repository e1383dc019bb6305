# Checks that LIBRARY exports exactly the functions of HEADER, and that the frozen programs in this
# folder use all of its functions and constants.
cmake_minimum_required(VERSION 3.21)

include(${CMAKE_CURRENT_LIST_DIR}/exports.cmake)
string(REGEX MATCHALL "MBFIO_[A-Z0-9_]+ =? ?[0-9]" constants "${header}")
list(TRANSFORM constants REPLACE " .*" "")
if(NOT functions OR NOT constants)
  message(FATAL_ERROR "Found no functions or no constants in ${HEADER}")
endif()

file(GLOB programs ${CMAKE_CURRENT_LIST_DIR}/release_*.c)
execute_process(COMMAND ${CMAKE_COMMAND} -E cat ${programs} OUTPUT_VARIABLE frozen)
foreach(name IN LISTS functions constants)
  if(NOT frozen MATCHES "${name}[^A-Za-z0-9_]")
    message(SEND_ERROR "No frozen program uses ${name}; add a program for the new release")
  endif()
endforeach()
