# Callbacks and baselines are compiled for this CPU, as a user who cares for speed would do.
set(native -O3 -march=native -ffp-contract=fast -fno-math-errno -fno-trapping-math)

add_library(mbfio_bench STATIC)
file(GLOB sources CONFIGURE_DEPENDS baselines/*.cpp cases/*.cpp harness/*.cpp)
target_sources(mbfio_bench PRIVATE ${sources})
target_include_directories(mbfio_bench PUBLIC . PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_compile_options(mbfio_bench PRIVATE ${native})
# GCC 12 warns falsely about the concatenation of strings.
target_compile_options(mbfio_bench PUBLIC $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
target_link_libraries(mbfio_bench PUBLIC mbfio mbfio_settings mbfio_dependencies)

# Builds bench/<name> from <name>.cpp; further arguments are libraries.
function(mbfio_add_benchmark name)
  add_executable(bench_${name} ${name}.cpp)
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name})
  target_link_libraries(bench_${name} PRIVATE mbfio_bench ${ARGN})
endfunction()

# With its own copy of the library, whose steps it can then time.
mbfio_add_benchmark(run_case mbfio_core)
target_sources(bench_run_case PRIVATE $<TARGET_OBJECTS:mbfio> $<TARGET_OBJECTS:mbfio_capi>)

mbfio_add_benchmark(fit_costs mbfio_core)
target_compile_options(bench_fit_costs PRIVATE ${native})

mbfio_add_benchmark(report)
file(GLOB tables CONFIGURE_DEPENDS tables/*.cpp)
target_sources(bench_report PRIVATE ${tables})

# The report fails on a wrong result, of mbfio or of a baseline, and never on a time.
add_test(NAME bench.report COMMAND bench_report workloads delays transducer migration scattered
  --shrink 16 --seconds 0)
set_tests_properties(bench.report PROPERTIES LABELS bench)
mbfio_add_benchmark(paper_tables)

mbfio_add_benchmark(sweep)
target_include_directories(bench_sweep PRIVATE ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/src)

if(TARGET mbfio_mpi)
  mbfio_add_benchmark(mpi_scaling mbfio_mpi)
  mbfio_add_mpi_test(bench.mpi_scaling 2 bench_mpi_scaling ellipse 64 --repeats 1)
endif()

# For point_data.py.
add_library(python_phase MODULE python_phase.cpp)
target_compile_options(python_phase PRIVATE ${native})
target_link_libraries(python_phase PRIVATE mbfio_bench)
set_target_properties(mbfio_bench PROPERTIES
  POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

# For the Python scripts. Tuned for a CPU with fast gathers, or GCC would leave its loops scalar.
add_library(users_loops MODULE users_loops.cpp)
target_compile_options(users_loops PRIVATE ${native})
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_options(users_loops PRIVATE -mtune=skylake-avx512 -mprefer-vector-width=512)
endif()
target_link_libraries(users_loops PRIVATE mbfio_settings)

# For octave_apply.m.
if(TARGET mbfio_octave)
  mbfio_add_mex(c_apply c_apply.cpp bench/c_apply.mex ..)
endif()

mbfio_add_benchmark(hard_sweep)
target_include_directories(bench_hard_sweep PRIVATE ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/src)

# For julia.jl.
add_library(julia_phase MODULE julia_phase.cpp)
target_compile_options(julia_phase PRIVATE ${native})
target_include_directories(julia_phase PRIVATE . ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(julia_phase PRIVATE mbfio_settings)
