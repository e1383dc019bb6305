foreach(name demo image wavefront)
  add_executable(example_${name} ${name}.c)
  set_target_properties(example_${name} PROPERTIES OUTPUT_NAME ${name} C_STANDARD 11)
  # Without errno, the compiler may vectorise the square roots in a callback.
  target_compile_options(example_${name} PRIVATE -fno-math-errno)
  target_link_libraries(example_${name} PRIVATE mbfio mbfio_settings m)
  add_test(NAME example.${name} COMMAND example_${name} 64)
  set_tests_properties(example.${name} PROPERTIES LABELS examples)
endforeach()
