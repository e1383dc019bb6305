# What `cmake --install` and `cpack` deliver. Every installed file finds the others by a relative
# path, so a prefix can be chosen at install time, or moved afterwards.
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/mbfio)

# Sets `variable` to an install directory as a .pc file spells it.
function(mbfio_pc_path variable directory)
  set(path "\${prefix}")
  cmake_path(APPEND path ${directory})
  set(${variable} "${path}" PARENT_SCOPE)
endfunction()

# Installs one library with its CMake target and its .pc file: mbfio_<part> becomes mbfio::<part>
# and mbfio-<part>.pc. INCLUDES is the directory that its users put on their include path.
function(mbfio_install_library target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "DESCRIPTION;INCLUDES;REQUIRES" "HEADERS")
  string(REPLACE "mbfio_" "" part ${target})
  string(REPLACE "_" "-" name ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${part} INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS ${target} EXPORT ${name}-targets INCLUDES DESTINATION ${arg_INCLUDES})
  install(EXPORT ${name}-targets NAMESPACE mbfio:: DESTINATION ${package_dir})
  install(FILES ${arg_HEADERS} DESTINATION ${arg_INCLUDES})

  if(IS_ABSOLUTE ${CMAKE_INSTALL_LIBDIR})
    set(prefix ${CMAKE_INSTALL_PREFIX})
  else()
    set(root /)
    cmake_path(RELATIVE_PATH root BASE_DIRECTORY /${CMAKE_INSTALL_LIBDIR}/pkgconfig)
    string(REGEX REPLACE "/$" "" prefix "\${pcfiledir}/${root}")
  endif()
  mbfio_pc_path(libdir ${CMAKE_INSTALL_LIBDIR})
  mbfio_pc_path(includedir ${arg_INCLUDES})
  configure_file(library.pc.in ${name}.pc @ONLY)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name}.pc
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

mbfio_install_library(mbfio DESCRIPTION "${PROJECT_DESCRIPTION}"
  HEADERS ${PROJECT_SOURCE_DIR}/include/mbfio.h INCLUDES ${CMAKE_INSTALL_INCLUDEDIR})

install(FILES ${PROJECT_BINARY_DIR}/bindings/fortran/mbfio.f90
  DESTINATION ${CMAKE_INSTALL_DATADIR}/mbfio)
if(TARGET mbfio_fortran)
  # Not in the include directory: pkg-config drops -I/usr/include, and gfortran needs it.
  get_target_property(modules mbfio_fortran Fortran_MODULE_DIRECTORY)
  mbfio_install_library(mbfio_fortran DESCRIPTION "The Fortran module of mbfio" REQUIRES mbfio
    HEADERS ${modules}/mbfio.mod ${modules}/mbfio_c.mod
    INCLUDES ${CMAKE_INSTALL_LIBDIR}/mbfio/fortran)
endif()
if(TARGET mbfio_mpi)
  # MPI's own flags come from its compiler wrapper, since its .pc files have no common name.
  mbfio_install_library(mbfio_mpi DESCRIPTION "mbfio over MPI; compile with mpicc" REQUIRES mbfio
    HEADERS ${PROJECT_SOURCE_DIR}/include/mbfio_mpi.h INCLUDES ${CMAKE_INSTALL_INCLUDEDIR})
endif()

configure_package_config_file(mbfio-config.cmake.in mbfio-config.cmake
  INSTALL_DESTINATION ${package_dir} NO_SET_AND_CHECK_MACRO)
write_basic_package_version_file(mbfio-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES
  ${CMAKE_CURRENT_BINARY_DIR}/mbfio-config.cmake
  ${CMAKE_CURRENT_BINARY_DIR}/mbfio-config-version.cmake
  DESTINATION ${package_dir})
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/mbfio)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/licenses/ DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/mbfio)

if(PROJECT_IS_TOP_LEVEL)
  include(cpack.cmake)
endif()
