# Finds FFTW, OpenBLAS and LAPACKE, and gives two targets:
#   mbfio_dependencies       all three as shared libraries, as a test or a benchmark links them
#   mbfio_core_dependencies  what the library links, which by default has an FFTW of its own
include(CheckCSourceCompiles)
include(CheckLibraryExists)
include(CMakePushCheckState)
cmake_push_check_state(RESET)

find_package(Threads REQUIRED)
find_path(MBFIO_FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_path(MBFIO_LAPACKE_INCLUDE_DIR lapacke.h PATH_SUFFIXES openblas REQUIRED)
find_path(MBFIO_CBLAS_INCLUDE_DIR cblas.h PATH_SUFFIXES openblas REQUIRED)

# Debian has LAPACKE as a library of its own; upstream's and conda-forge's OpenBLAS contain it.
find_library(MBFIO_openblas_LIBRARY openblas REQUIRED)
check_library_exists("${MBFIO_openblas_LIBRARY}" LAPACKE_zgesvd_work "" MBFIO_OPENBLAS_HAS_LAPACKE)
set(linear_algebra ${MBFIO_openblas_LIBRARY})
if(NOT MBFIO_OPENBLAS_HAS_LAPACKE)
  find_library(MBFIO_lapacke_LIBRARY lapacke REQUIRED)
  list(PREPEND linear_algebra ${MBFIO_lapacke_LIBRARY})
endif()

set(shared_fftw "")
foreach(name fftw3_threads fftw3f_threads fftw3 fftw3f)
  find_library(MBFIO_${name}_LIBRARY ${name} REQUIRED)
  list(APPEND shared_fftw ${MBFIO_${name}_LIBRARY})
endforeach()

# Some systems have no static FFTW, or one that is not position-independent.
set(static_fftw "")
foreach(name fftw3 fftw3f)
  cmake_path(REPLACE_FILENAME MBFIO_${name}_LIBRARY lib${name}.a OUTPUT_VARIABLE archive)
  list(APPEND static_fftw ${archive})
endforeach()
set(CMAKE_REQUIRED_FLAGS -fPIC)
set(CMAKE_REQUIRED_LINK_OPTIONS -shared)
set(CMAKE_REQUIRED_LIBRARIES ${static_fftw} m)
check_c_source_compiles([[
  void *fftw_the_planner(void), *fftwf_the_planner(void);
  int main(void) { return fftw_the_planner() == fftwf_the_planner(); }
]] MBFIO_STATIC_FFTW_LINKS)
cmake_pop_check_state()

option(MBFIO_PRIVATE_FFTW "Put a copy of FFTW inside the library, apart from the host's"
  ${MBFIO_STATIC_FFTW_LINKS})
if(MBFIO_PRIVATE_FFTW AND NOT MBFIO_STATIC_FFTW_LINKS)
  message(FATAL_ERROR "MBFIO_PRIVATE_FFTW needs ${static_fftw}, compiled with -fPIC. "
    "Install them and configure a fresh build folder, or pass -DMBFIO_PRIVATE_FFTW=OFF.")
elseif(NOT MBFIO_PRIVATE_FFTW)
  message(STATUS "mbfio will share FFTW with its host; docs/safety.md lists the hazards")
endif()

foreach(target mbfio_dependencies mbfio_core_dependencies)
  add_library(${target} INTERFACE)
  # The libraries' lists of exports hide the symbols of a static FFTW.
  if(MBFIO_PRIVATE_FFTW AND target STREQUAL "mbfio_core_dependencies")
    target_link_libraries(${target} INTERFACE ${static_fftw})
  else()
    target_link_libraries(${target} INTERFACE ${shared_fftw})
  endif()
  target_link_libraries(${target} INTERFACE ${linear_algebra} Threads::Threads ${CMAKE_DL_LIBS})
  target_include_directories(${target} SYSTEM INTERFACE
    ${MBFIO_FFTW_INCLUDE_DIR} ${MBFIO_LAPACKE_INCLUDE_DIR} ${MBFIO_CBLAS_INCLUDE_DIR})
endforeach()

# Within one library, constructors run in the order of the link, and destructors in reverse. BlasGate
# must close before OpenBLAS's handlers of exit and fork run, so a static OpenBLAS goes first, where
# link options stand. The symbol draws in the object that has those handlers.
list(GET MBFIO_openblas_LIBRARY 0 openblas)
if(openblas MATCHES "\\.a$" AND NOT WIN32)
  target_link_options(mbfio_core_dependencies INTERFACE
    LINKER:-u,$<$<PLATFORM_ID:Darwin>:_>openblas_get_num_procs ${openblas})
endif()
