"""`cmake --install` and CPack, from the build under test."""

import tarfile

import pytest
from commands import CONSUMER, assert_shifts, check_cmake_consumer, check_licences, need, run


@pytest.fixture(scope="module")
def prefix(cache, build, tmp_path_factory):
    """An installation that was moved afterwards."""
    folder = tmp_path_factory.mktemp("install")
    run(cache["CMAKE_COMMAND"], "--install", build, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved")


def check_pkg_config(prefix, folder, package, compiler, *arguments):
    need("pkg-config")
    path = next(prefix.rglob("pkgconfig"))
    flags = run("pkg-config", "--cflags", "--libs", package, PKG_CONFIG_PATH=path).split()
    assert all(flag[2:].startswith(str(prefix)) for flag in flags if flag[:2] in ("-I", "-L"))
    run(compiler, *arguments, *flags, "-o", "shift", cwd=folder)
    assert_shifts(folder / "shift", LD_LIBRARY_PATH=path.parent)


def check_c99(prefix, cache, folder):
    check_pkg_config(prefix, folder, "mbfio", cache["CMAKE_C_COMPILER"], "-std=c99", "-pedantic",
                     "-Wall", "-Werror", CONSUMER / "shift.c")


def check_prefix(prefix, cache, folder):
    check_c99(prefix, cache, folder)
    check_licences({path.name: path.read_text() for path in prefix.glob("**/share/doc/mbfio/*")})


def test_pkg_config_from_c_and_the_licences(prefix, cache, tmp_path):
    check_prefix(prefix, cache, tmp_path)


def test_pkg_config_from_fortran(prefix, fortran_compiler, tmp_path):
    check_pkg_config(prefix, tmp_path, "mbfio-fortran", fortran_compiler, CONSUMER / "shift.f90")


def test_the_installed_fortran_source_is_enough(prefix, fortran_compiler, tmp_path):
    check_pkg_config(prefix, tmp_path, "mbfio", fortran_compiler, next(prefix.rglob("mbfio.f90")),
                     CONSUMER / "shift.f90")


def test_the_octave_package(prefix, cache):
    if "MBFIO_OCTAVE" not in cache or cache["MBFIO_BUILD_OCTAVE"] != "ON":
        pytest.skip("this build has no Octave package")
    assert_shifts(cache["MBFIO_OCTAVE"], "--norc", "--no-history", "--path",
                  next(prefix.glob("**/mbfio/octave")), CONSUMER / "shift.m")


def test_find_package(prefix, cache, build, tmp_path):
    check_cmake_consumer(cache, build, tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")


@pytest.mark.parametrize("parts", ["", "COMPONENTS cobol", "OPTIONAL_COMPONENTS mpi"])
def test_find_package_under_old_policies(prefix, cache, tmp_path, parts):
    """Those of CMake 3.1, where this CMake still has them. The caller's must come through."""
    (tmp_path / "CMakeLists.txt").write_text(f"""
        if(CMAKE_VERSION VERSION_LESS 4)
          cmake_minimum_required(VERSION 3.1)
        else()
          cmake_minimum_required(VERSION 3.5)
        endif()
        project(consumer C)
        find_package(mbfio 1.0 QUIET {parts})
        cmake_policy(GET CMP0074 policy)
        message(STATUS "found [${{mbfio_FOUND}}], policy [${{policy}}]")
    """)
    printed = run(cache["CMAKE_COMMAND"], "-S", tmp_path, "-B", tmp_path / "build",
                  f"-DCMAKE_PREFIX_PATH={prefix}")
    assert f"found [{int('cobol' not in parts)}], policy []" in printed


def test_find_package_names_a_missing_component(prefix, cache, tmp_path):
    with pytest.raises(AssertionError, match="without the component cobol"):
        run(cache["CMAKE_COMMAND"], "-S", CONSUMER, "-B", tmp_path, "-Dcomponents=cobol",
            f"-DCMAKE_PREFIX_PATH={prefix}")


def test_nothing_points_back_to_the_build(prefix, source, build):
    texts = [path.read_text() for kind in ("*.pc", "*.cmake") for path in prefix.rglob(kind)]
    assert len(texts) >= 4
    assert not any(str(folder) in text for text in texts for folder in (source, build))


def test_the_library_alone_needs_no_test_tools(source, cache, tmp_path):
    run(cache["CMAKE_COMMAND"], "-S", source, "-B", tmp_path, "-DBUILD_TESTING=OFF",
        "-DCMAKE_Fortran_COMPILER=NOTFOUND",
        *(f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("GTest", "MPI", "Python3")))
    settings = (tmp_path / "CMakeCache.txt").read_text()
    assert "CMAKE_BUILD_TYPE:STRING=Release" in settings and "MBFIO_PYTHON" not in settings


def pack(generator, cache, build, folder):
    run(cache["CMAKE_CPACK_COMMAND"], "-G", generator, "--config", build / "CPackConfig.cmake",
        "-B", folder)
    return next(folder.glob("mbfio*"))


def test_the_tarball(cache, build, tmp_path):
    with tarfile.open(pack("TGZ", cache, build, tmp_path)) as archive:
        archive.extractall(tmp_path / "unpacked")
    check_prefix(tmp_path / "unpacked", cache, tmp_path)


def test_the_debian_package(cache, build, tmp_path):
    need("dpkg-deb", "dpkg-shlibdeps", "file")
    package = pack("DEB", cache, build, tmp_path)
    needs = run("dpkg-deb", "--field", package, "Depends")
    assert "libopenblas" in needs
    assert ("libfftw3" in needs) != (cache["MBFIO_PRIVATE_FFTW"] in ("ON", "1"))
    run("dpkg-deb", "--extract", package, tmp_path / "root")
    check_prefix(tmp_path / "root/usr", cache, tmp_path)
