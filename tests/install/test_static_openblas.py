"""The library with OpenBLAS inside it, as docs/install.md builds it."""

import shlex
from pathlib import Path

import pytest
from commands import check_busy_exits, run


def test_a_program_forks_and_exits_while_threads_plan(source, cache, build, tmp_path):
    archives = {name: Path(cache[name]).with_suffix(".a")
                for name in ("MBFIO_openblas_LIBRARY", "MBFIO_lapacke_LIBRARY") if name in cache}
    if not all(map(Path.exists, archives.values())):
        pytest.skip("there is no static OpenBLAS")
    run(cache["CMAKE_COMMAND"], "-S", source, "-B", tmp_path, "-G", "Unix Makefiles",
        *(f"-DMBFIO_BUILD_{part}=OFF" for part in ("FORTRAN", "MPI", "EXAMPLES")),
        *(f"-D{name}={archive};gfortran" for name, archive in archives.items()),
        "-DBUILD_TESTING=OFF", f"-DMBFIO_PRIVATE_FFTW={cache['MBFIO_PRIVATE_FFTW']}",
        CXX=cache["CMAKE_CXX_COMPILER"])
    # That build's own link command, on the objects that the build under test has already.
    link = shlex.split((tmp_path / "capi/CMakeFiles/mbfio.dir/link.txt").read_text())
    link[link.index("-o") + 1] = tmp_path / "libmbfio.so.1"
    run(*link, cwd=build / "capi")
    assert "openblas" not in run("readelf", "-d", tmp_path / "libmbfio.so.1")
    check_busy_exits(cache["CMAKE_C_COMPILER"], tmp_path / "libmbfio.so.1", tmp_path)
