# This reads ELF's table of symbols.
if(NOT WIN32 AND NOT APPLE)
  add_test(NAME abi.names COMMAND ${CMAKE_COMMAND}
    -DNM=${CMAKE_NM} -DLIBRARY=$<TARGET_FILE:mbfio> -DHEADER=${PROJECT_SOURCE_DIR}/include/mbfio.h
    -P ${CMAKE_CURRENT_SOURCE_DIR}/names.cmake)
endif()

add_custom_target(frozen_programs)
file(GLOB programs CONFIGURE_DEPENDS release_*.c)
foreach(program IN LISTS programs)
  cmake_path(GET program STEM release)
  add_executable(${release} ${program})
  set_target_properties(${release} PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
  target_compile_options(${release} PRIVATE -pedantic-errors)
  target_link_libraries(${release} PRIVATE mbfio_settings mbfio m)
  add_dependencies(frozen_programs ${release})
  add_test(NAME abi.${release} COMMAND ${release})
endforeach()

get_directory_property(tests TESTS)
set_tests_properties(${tests} PROPERTIES LABELS abi)
