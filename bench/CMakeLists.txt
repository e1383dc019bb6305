# Callbacks and baselines are compiled for this CPU, as a user who cares for speed would do.
add_library(mbfio_bench STATIC)
file(GLOB sources CONFIGURE_DEPENDS baselines/*.cpp cases/*.cpp harness/*.cpp)
target_sources(mbfio_bench PRIVATE ${sources})
target_include_directories(mbfio_bench PUBLIC .)
target_compile_options(mbfio_bench PRIVATE
  -O3 -march=native -ffp-contract=fast -fno-math-errno -fno-trapping-math)
target_link_libraries(mbfio_bench PUBLIC mbfio mbfio_settings mbfio_dependencies)

# Builds bench/<name> from <name>.cpp; further arguments are libraries.
function(mbfio_add_benchmark name)
  add_executable(bench_${name} ${name}.cpp)
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name})
  target_link_libraries(bench_${name} PRIVATE mbfio_bench ${ARGN})
endfunction()

mbfio_add_benchmark(run_case)
