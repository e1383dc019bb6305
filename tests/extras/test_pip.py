"""Each way of installing with pip gives a package that carries its own library."""

import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest
from commands import (CONSUMER, assert_shifts, check_licences, check_licences_of_wheel,
                      commit_a_copy, run, share_objects)

WHICH_LIBRARY = """
import sys, mbfio
assert sys.float_info.min / 2 > 0, "loading the library turned on flush-to-zero"
print(next(line for line in open("/proc/self/maps") if "libmbfio" in line).split()[-1])
"""


@pytest.fixture(scope="module")
def repository(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pip")
    try:
        run(sys.executable, "-m", "pip", "download", "--retries=1", "--no-deps", "--dest", folder,
            "scikit-build-core")
    except AssertionError as error:
        pytest.skip(f"pip cannot fetch the build backend: {error}")
    return commit_a_copy(source, folder / "repository")


@pytest.fixture
def python(tmp_path):
    """That of a new virtual environment, which borrows NumPy and pip."""
    run(sys.executable, "-m", "venv", "--without-pip", "--system-site-packages", tmp_path / "venv")
    (site,) = tmp_path.glob("venv/lib/python*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return tmp_path / "venv/bin/python"


@pytest.fixture
def pip(python, repository, cache, monkeypatch):
    """Builds in isolation, as pip does by default."""
    share_objects(monkeypatch, cache, repository.parent)
    monkeypatch.delenv("PYTHONPATH", raising=False)

    def call(*arguments):
        run(python, "-m", "pip", *arguments, cwd=repository, SKBUILD_BUILD_DIR="build",
            SKBUILD_CMAKE_BUILD_TYPE="None")  # unoptimised, which compiles faster

    return call


def check_install(python, folder):
    assert_shifts(python, CONSUMER / "shift.py", cwd=folder)
    (library,) = folder.glob("venv/lib/python*/site-packages/mbfio/libmbfio.so.1")
    assert Path(run(python, "-c", WHICH_LIBRARY, cwd=folder).strip()) == library
    (licences,) = library.parents[1].glob("mbfio-*.dist-info/licenses")
    check_licences({path.name: path.read_text() for path in licences.rglob("*") if path.is_file()})


def test_from_a_checkout(pip, python, tmp_path):
    pip("install", ".")
    check_install(python, tmp_path)


def test_from_a_git_url(pip, python, repository, tmp_path):
    pip("install", f"git+{repository.as_uri()}")
    check_install(python, tmp_path)


def test_from_a_wheel(pip, python, tmp_path):
    pip("wheel", "--no-deps", "--wheel-dir", tmp_path, ".")
    (wheel,) = tmp_path.glob("mbfio-*-py3-none-linux_*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if ".dist-info/" not in name]
    others = {name for name in names if not name.endswith(".py")}
    assert others == {"mbfio/libmbfio.so.1", "mbfio/py.typed"}
    check_licences_of_wheel(wheel)
    pip("install", wheel)
    check_install(python, tmp_path)
