# Checks that LIBRARY exports exactly the `functions` of HEADER.
file(READ ${HEADER} header)
string(REGEX MATCHALL "MBFIO_API [a-z *]+[ *]mbfio_[a-z0-9_]+" functions "${header}")
list(TRANSFORM functions REPLACE ".*[ *]" "")

execute_process(COMMAND ${NM} --dynamic --defined-only --portability ${LIBRARY}
  OUTPUT_VARIABLE symbols OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
string(REPLACE "\n" ";" symbols "${symbols}")
list(FILTER symbols EXCLUDE REGEX "^MBFIO_(MPI_)?[0-9.]+[@ ]") # the version nodes
list(TRANSFORM symbols REPLACE "[@ ].*" "")
list(SORT symbols)
list(SORT functions)
if(NOT symbols STREQUAL functions)
  message(FATAL_ERROR "The library exports\n${symbols}\nbut the header declares\n${functions}")
endif()
