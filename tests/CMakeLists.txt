find_package(GTest REQUIRED)
include(GoogleTest)

# One program from every source in a folder; further arguments are libraries.
function(mbfio_add_suite folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(NOT sources)
    return()
  endif()
  add_executable(${folder}_tests ${sources})
  target_include_directories(${folder}_tests PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_link_libraries(${folder}_tests PRIVATE mbfio_settings GTest::gtest_main ${ARGN})
  gtest_discover_tests(${folder}_tests DISCOVERY_MODE PRE_TEST PROPERTIES LABELS ${folder})
endfunction()

mbfio_add_suite(unit mbfio_core)
mbfio_add_suite(accuracy mbfio)
include(bindings.cmake)
