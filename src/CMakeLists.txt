include(dependencies.cmake)

# Gives a target the settings of code that goes into the shared library.
function(mbfio_internal target)
  set_target_properties(${target} PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_include_directories(${target} PRIVATE
    ${mbfio_SOURCE_DIR}/src ${mbfio_SOURCE_DIR}/include)
  target_link_libraries(${target} PRIVATE $<BUILD_INTERFACE:mbfio_settings>)
  # Threads may be inside the library during exit, and on macOS a destroyed mutex throws.
  if(APPLE)
    target_compile_options(${target} PRIVATE
      $<$<CXX_COMPILER_ID:Clang,AppleClang>:-fno-c++-static-destructors>)
  endif()
endfunction()

# Compiles the inner loops for one instruction set; further arguments are compiler flags.
function(mbfio_add_loops name table bytes)
  add_library(mbfio_loops_${name} OBJECT ${mbfio_SOURCE_DIR}/src/simd/loops.cpp
    ${mbfio_SOURCE_DIR}/src/simd/stack_loops.cpp ${mbfio_SOURCE_DIR}/src/simd/subband_loops.cpp)
  mbfio_internal(mbfio_loops_${name})
  target_compile_definitions(mbfio_loops_${name} PRIVATE
    MBFIO_TABLE=${table} MBFIO_STACK_TABLE=${table}Stack MBFIO_SUBBAND_TABLE=${table}Subbands
    MBFIO_TABLE_NAME="${name}" MBFIO_VECTOR_BYTES=${bytes})
  target_compile_options(mbfio_loops_${name} PRIVATE -ffp-contract=fast ${ARGN})
  # A check of the pointer at each load makes these unrolled loops take minutes to compile, and the
  # address sanitizer watches the same loads.
  if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=address,undefined")
    target_compile_options(mbfio_loops_${name} PRIVATE
      -fno-sanitize=alignment,null,object-size,pointer-overflow)
  endif()
endfunction()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "simd/(stack_|subband_)?loops\\.cpp$")
if(MBFIO_PORTABLE)
  list(FILTER sources EXCLUDE REGEX "support/platform/linux/[^/]*$")
else()
  list(FILTER sources EXCLUDE REGEX "support/platform/portable\\.cpp$")
endif()
add_library(mbfio_core STATIC ${sources})
mbfio_internal(mbfio_core)
target_include_directories(mbfio_core INTERFACE . ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(mbfio_core PUBLIC mbfio_core_dependencies)
if(MBFIO_PRECOMPILE_HEADERS)
  target_precompile_headers(mbfio_core PRIVATE <algorithm> <array> <atomic> <cmath> <complex>
    <functional> <memory> <mutex> <numeric> <optional> <span> <string> <vector>)
endif()
if(NOT MBFIO_PRIVATE_FFTW)
  set_source_files_properties(support/fftw_plan.cpp PROPERTIES COMPILE_DEFINITIONS MBFIO_SHARED_FFTW)
endif()

mbfio_add_loops(baseline kBaseline 16)
target_sources(mbfio_core PRIVATE $<TARGET_OBJECTS:mbfio_loops_baseline>)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  mbfio_add_loops(avx2 kAvx2 32 -mavx2 -mfma)
  mbfio_add_loops(avx512 kAvx512 64 -mavx2 -mfma -mavx512f -mavx512vl -mavx512dq)
  target_sources(mbfio_core PRIVATE
    $<TARGET_OBJECTS:mbfio_loops_avx2> $<TARGET_OBJECTS:mbfio_loops_avx512>)
endif()
