# Links the package and the library into one folder, so that PYTHONPATH=<build>/python works.
set(package ${PROJECT_BINARY_DIR}/python/mbfio)
file(MAKE_DIRECTORY ${package})
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/mbfio mbfio/*.py)
foreach(name IN LISTS modules ITEMS py.typed)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/mbfio/${name} ${package}/${name} SYMBOLIC
    COPY_ON_ERROR)
endforeach()
if(WIN32)
  # Few users of Windows may make symbolic links.
  add_custom_target(mbfio_python ALL
    ${CMAKE_COMMAND} -E copy_if_different $<TARGET_FILE:mbfio> ${package})
elseif(APPLE)
  file(CREATE_LINK ../../libmbfio.1.dylib ${package}/libmbfio.1.dylib SYMBOLIC)
else()
  file(CREATE_LINK ../../libmbfio.so.1 ${package}/libmbfio.so.1 SYMBOLIC)
endif()

if(SKBUILD)
  # A wheel cannot hold symbolic links, so its one copy takes the soname as its file name.
  set_target_properties(mbfio PROPERTIES VERSION 1)
  install(TARGETS mbfio LIBRARY DESTINATION mbfio COMPONENT python NAMELINK_SKIP
    RUNTIME DESTINATION mbfio COMPONENT python)
endif()
