"""The installed libmbfio_mpi, and that those who do not ask for it need no MPI."""

import pytest
from commands import CONSUMER, need, run


@pytest.fixture(scope="module")
def prefix(cache, build, tmp_path_factory):
    if not (build / "libmbfio_mpi.so").exists():
        pytest.skip("this build has no MPI")
    folder = tmp_path_factory.mktemp("install")
    run(cache["CMAKE_COMMAND"], "--install", build, "--prefix", folder)
    return folder


def assert_runs(program, **environment):
    """As a single rank, which needs no launcher."""
    output = run(program, 16, OMPI_MCA_ess_singleton_isolated=1, OMPI_MCA_pml="ob1",
                 OMPI_MCA_btl="self", **environment)
    assert "relative error" in output


def test_pkg_config(prefix, cache, source, tmp_path):
    need("pkg-config")
    path = next(prefix.rglob("pkgconfig"))
    flags = run("pkg-config", "--cflags", "--libs", "mbfio-mpi", PKG_CONFIG_PATH=path).split()
    run(cache["MPI_C_COMPILER"], source / "examples/mpi/slabs.c", *flags, "-lm", "-o", "slabs",
        cwd=tmp_path)
    assert_runs(tmp_path / "slabs", LD_LIBRARY_PATH=path.parent)


def test_find_package(prefix, cache, source, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.21)
        project(consumer C)
        find_package(mbfio 1.0 REQUIRED COMPONENTS mpi)
        add_executable(slabs "{source}/examples/mpi/slabs.c")
        target_link_libraries(slabs PRIVATE mbfio::mpi m)
    """)
    cmake = cache["CMAKE_COMMAND"]
    run(cmake, "-S", tmp_path, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    run(cmake, "--build", tmp_path / "build")
    assert_runs(tmp_path / "build/slabs")


def test_other_users_never_look_for_mpi(prefix, cache, tmp_path):
    run(cache["CMAKE_COMMAND"], "-S", CONSUMER, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    assert "MPI_C_" not in (tmp_path / "CMakeCache.txt").read_text()
