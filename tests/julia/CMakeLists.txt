# One program, because Julia would compile the same code again in each. Optimising that code would
# take far longer than running it, so that is left to .ci/release.
add_test(NAME julia.package COMMAND ${MBFIO_JULIA} --startup-file=no --threads=3 --optimize=0
  --project=${PROJECT_SOURCE_DIR}/bindings/julia ${CMAKE_CURRENT_SOURCE_DIR}/runtests.jl)
# The first depot takes what Julia compiles, and the empty one stands for Julia's own.
set(environment MBFIO_LIBRARY=$<TARGET_FILE:mbfio> OPENBLAS_NUM_THREADS=1
  JULIA_DEPOT_PATH=${CMAKE_CURRENT_BINARY_DIR}/depot:)
set_tests_properties(julia.package PROPERTIES LABELS julia TIMEOUT 900 ENVIRONMENT "${environment}")
