"""Configuring with the flags and the libraries that other systems have."""

import json
import os
import shlex

import pytest
from commands import need, run

# Each line is one that fast-math flags get wrong.
PROBE = """
#include <cmath>
#include <complex>
#include <cstdio>
volatile double phase = 2.25, zero = 0, large = 1e300;
int main() {
  const double x = phase, shift = 0x1.8p52;
  const std::complex<double> z(large, large);
  std::printf("%g ", x - ((x + shift) - shift));
  std::printf("%d ", int{std::isnan(zero / zero)});
  std::printf("%g", (z / std::complex<double>(large, zero)).real());
}
"""


@pytest.fixture
def configure(source, cache, tmp_path):
    """Configures the library alone, and gives the cache's text."""
    def call(*definitions, **environment):
        run(cache["CMAKE_COMMAND"], "-S", source, "-B", tmp_path, "-G", "Unix Makefiles",
            *(f"-DMBFIO_BUILD_{part}=OFF" for part in ("FORTRAN", "MPI", "EXAMPLES")),
            "-DBUILD_TESTING=OFF", *definitions, **environment)
        return (tmp_path / "CMakeCache.txt").read_text()

    return call


def link_command(folder):
    return shlex.split((folder / "capi/CMakeFiles/mbfio.dir/link.txt").read_text())


@pytest.mark.parametrize("compiler, flags", [
    ("g++", "-Ofast"), ("g++", "-ffast-math -funsafe-math-optimizations"), ("clang++", "-Ofast"),
])
def test_fast_math_flags_are_undone(configure, tmp_path, compiler, flags):
    need(compiler)
    configure("-DCMAKE_BUILD_TYPE=None", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", "-DMBFIO_WERROR=ON",
              CXX=compiler, CXXFLAGS=f"-O2 {flags}", LDFLAGS=flags)
    (tmp_path / "probe.cpp").write_text(PROBE)
    commands = json.loads((tmp_path / "compile_commands.json").read_text())
    for name in ("mbfio_core", "mbfio_loops_baseline", "mbfio"):
        command = next(c["command"] for c in commands if f"/{name}.dir/" in c["command"])
        run(*shlex.split(command.split(" -o ")[0]), "-c", "probe.cpp", cwd=tmp_path)
        run(compiler, "probe.o", "-o", "probe", cwd=tmp_path)
        assert run(tmp_path / "probe") == "0.25 1 1"
    # The compiler says what it would link; crtfastmath.o turns on flush-to-zero.
    options = [word for word in link_command(tmp_path)[1:] if word[:2] in ("-O", "-f", "-s")]
    linked = run("sh", "-c", '"$@" 2>&1', "sh", compiler, "-###", "probe.o", *options, cwd=tmp_path)
    assert "crtend" in linked and "crtfastmath" not in linked


def test_lapacke_may_be_inside_openblas(configure, cache, tmp_path):
    parts = (cache.get(f"MBFIO_{name}_LIBRARY", "") for name in ("openblas", "lapacke"))
    both = tmp_path / "libopenblas.so"
    both.write_text(f"INPUT({' '.join(parts)})")  # a linker script
    assert "MBFIO_lapacke_LIBRARY" not in configure(f"-DMBFIO_openblas_LIBRARY={both}")
    assert not any("liblapacke" in word for word in link_command(tmp_path))


def test_fftw_is_shared_where_there_is_no_static_one(configure, cache, tmp_path):
    alone = tmp_path / "libfftw3.so"
    alone.symlink_to(cache["MBFIO_fftw3_LIBRARY"])
    assert "MBFIO_PRIVATE_FFTW:BOOL=OFF" in configure(f"-DMBFIO_fftw3_LIBRARY={alone}")
    assert any("fftw3_threads" in word for word in link_command(tmp_path))
    with pytest.raises(AssertionError, match="MBFIO_PRIVATE_FFTW needs"):
        configure("-DMBFIO_PRIVATE_FFTW=ON")


def test_a_fortran_compiler_is_found_once_it_is_installed(configure):
    need("gfortran")
    remembered = "-DCMAKE_Fortran_COMPILER:FILEPATH=NOTFOUND"
    assert "gfortran" in configure("-DMBFIO_BUILD_FORTRAN=ON", remembered, FC="gfortran")


def test_an_mpi_without_its_headers_is_passed_over(configure, tmp_path_factory):
    """As Debian's openmpi-bin is without libopenmpi-dev."""
    folder = tmp_path_factory.mktemp("bin")
    (folder / "mpicc").write_text("""#!/bin/sh
case $1 in
  *showme:compile) echo -I/no/such/include ;;
  *showme:link) echo -lm ;;
  *showme*) ;;
  *) exec cc -I/no/such/include "$@" ;;
esac
""")
    (folder / "mpicc").chmod(0o755)
    found = configure("-DMBFIO_BUILD_MPI=ON", PATH=f"{folder}:{os.environ['PATH']}")
    assert "MPI_C_COMPILER" not in found
