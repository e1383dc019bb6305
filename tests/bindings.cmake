# The tests of the other languages, and of the installed files.

# Their programs are not linked with a sanitizer's runtime, so they could not load the library.
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  return()
endif()

if(TARGET mbfio_fortran)
  add_subdirectory(fortran)
endif()
if(TARGET mbfio_octave)
  add_subdirectory(octave)
endif()
find_program(MBFIO_JULIA julia PATHS ${PROJECT_SOURCE_DIR}/build-julia/bin DOC "For the tests")
if(MBFIO_JULIA AND NOT CMAKE_CROSSCOMPILING)
  add_subdirectory(julia)
endif()

# The first python3 on PATH is often not the one with the packages.
function(mbfio_python_has_packages result candidate)
  execute_process(COMMAND ${candidate} -c "import numpy, pytest"
    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
  if(failed)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()
if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.25)
  set(validator VALIDATOR mbfio_python_has_packages)
endif()
find_program(MBFIO_PYTHON python3 ${validator} DOC "A Python with NumPy and pytest, for the tests")

# One test for each file. tests/conftest.py finds the build through MBFIO_BUILD_DIR.
foreach(folder python install)
  file(GLOB files CONFIGURE_DEPENDS ${folder}/test_*.py)
  foreach(file IN LISTS files)
    string(REGEX REPLACE ".*/test_(.*)\\.py" "${folder}.\\1" name ${file})
    if(MBFIO_PYTHON)
      add_test(NAME ${name} COMMAND ${MBFIO_PYTHON} -B -m pytest -q -rs -p no:cacheprovider ${file})
    else()
      add_test(NAME ${name} COMMAND ${CMAKE_COMMAND} -E echo "No NumPy and pytest: all skipped")
    endif()
    set_tests_properties(${name} PROPERTIES LABELS ${folder}
      ENVIRONMENT MBFIO_BUILD_DIR=${PROJECT_BINARY_DIR}
      SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in;all skipped")
  endforeach()
endforeach()
