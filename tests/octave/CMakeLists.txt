# One test for each file of Octave's %!test blocks.
find_program(MBFIO_OCTAVE octave-cli REQUIRED)
file(GLOB files CONFIGURE_DEPENDS test_*.m)
foreach(file IN LISTS files)
  string(REGEX REPLACE ".*/test_(.*)\\.m" "octave.\\1" name ${file})
  add_test(NAME ${name} COMMAND ${MBFIO_OCTAVE} --norc --no-history --quiet
    --path ${PROJECT_BINARY_DIR}/octave --path ${CMAKE_CURRENT_SOURCE_DIR}
    ${CMAKE_CURRENT_SOURCE_DIR}/run_file.m ${file})
  set_tests_properties(${name} PROPERTIES LABELS octave TIMEOUT 300
    ENVIRONMENT OPENBLAS_NUM_THREADS=1)
endforeach()
