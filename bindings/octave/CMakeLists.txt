# Builds the package in <build>/octave, if Octave and its headers are there.
option(MBFIO_BUILD_OCTAVE "Build the Octave package if there is an Octave" ${PROJECT_IS_TOP_LEVEL})
if(NOT MBFIO_BUILD_OCTAVE OR CMAKE_CROSSCOMPILING)
  return()
endif()
find_program(MBFIO_MKOCTFILE mkoctfile)
if(MBFIO_MKOCTFILE)
  execute_process(COMMAND ${MBFIO_MKOCTFILE} -p OCTINCLUDEDIR
    OUTPUT_VARIABLE headers OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
if(NOT MBFIO_MKOCTFILE OR NOT EXISTS "${headers}/mex.h")
  return()
endif()

set(MBFIO_MEX_INCLUDE_DIR ${headers} CACHE INTERNAL "")

# The target `name` makes a MEX file from one source. Further arguments are the ways from its folder
# to the library. mkoctfile links it, and adds the symbols by which each version of Octave knows it.
function(mbfio_add_mex name source output)
  add_library(${name}_object OBJECT ${source})
  set_target_properties(${name}_object PROPERTIES POSITION_INDEPENDENT_CODE ON)
  target_compile_definitions(${name}_object PRIVATE MX_HAS_INTERLEAVED_COMPLEX=1)
  target_include_directories(${name}_object SYSTEM PRIVATE ${MBFIO_MEX_INCLUDE_DIR})
  target_link_libraries(${name}_object PRIVATE mbfio mbfio_settings)
  # mkoctfile hands its arguments to a shell.
  list(TRANSFORM ARGN PREPEND "-Wl,-rpath,$<IF:$<PLATFORM_ID:Darwin>,@loader_path,\\$ORIGIN>/")
  add_custom_command(OUTPUT ${PROJECT_BINARY_DIR}/${output}
    COMMAND ${MBFIO_MKOCTFILE} --mex -R2018a -o ${output} $<TARGET_OBJECTS:${name}_object>
      -L. -lmbfio ${ARGN}
    WORKING_DIRECTORY ${PROJECT_BINARY_DIR}
    DEPENDS mbfio ${name}_object $<TARGET_OBJECTS:${name}_object> VERBATIM)
  add_custom_target(${name} ALL DEPENDS ${PROJECT_BINARY_DIR}/${output})
endfunction()

file(GLOB_RECURSE functions CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} +mbfio/*.m)
foreach(name IN LISTS functions)
  configure_file(${name} ${PROJECT_BINARY_DIR}/octave/${name} COPYONLY)
endforeach()
# The library lies three folders up in the build, and four once installed.
mbfio_add_mex(mbfio_octave gateway/gateway.cpp octave/+mbfio/+internal/gateway.mex
  ../../.. ../../../..)
install(DIRECTORY ${PROJECT_BINARY_DIR}/octave/+mbfio
  DESTINATION ${CMAKE_INSTALL_LIBDIR}/mbfio/octave)
