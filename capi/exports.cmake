# Makes a shared library export the functions of include/<target>.h and nothing else. That hides the
# symbols of a static FFTW, OpenBLAS or C++ runtime.
function(mbfio_export target)
  set(header ${mbfio_SOURCE_DIR}/include/${target}.h)
  if(WIN32)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${header})
    file(READ ${header} text)
    string(REGEX MATCHALL "MBFIO_API [a-z *]+[ *]mbfio_[a-z0-9_]+" functions "${text}")
    list(TRANSFORM functions REPLACE ".*[ *]" "")
    list(JOIN functions "\n" functions)
    file(CONFIGURE OUTPUT ${target}.def CONTENT "EXPORTS\n${functions}\n")
    target_sources(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${target}.def)
    # Visual C's names, which MinGW-w64 finds too. Its programs lack this compiler's runtime.
    set_target_properties(${target} PROPERTIES PREFIX "" IMPORT_PREFIX "" IMPORT_SUFFIX .lib
      ARCHIVE_OUTPUT_DIRECTORY ${mbfio_BINARY_DIR})
    target_link_options(${target} PRIVATE -static)
  elseif(APPLE)
    target_link_options(${target} PRIVATE "LINKER:-exported_symbol,_mbfio_*")
  else()
    set(script ${CMAKE_CURRENT_SOURCE_DIR}/${target}.map)
    target_link_options(${target} PRIVATE LINKER:--version-script=${script})
    set_target_properties(${target} PROPERTIES LINK_DEPENDS ${script})
  endif()
endfunction()
