"""Each way of installing with pip gives a package that carries its own library."""

import sys
import zipfile
from pathlib import Path

import pytest
from commands import CONSUMER, assert_shifts, commit_a_copy, run, share_objects

WHICH_LIBRARY = """
import sys, mbfio
assert sys.float_info.min / 2 > 0, "loading the library turned on flush-to-zero"
print(next(line for line in open("/proc/self/maps") if "libmbfio" in line).split()[-1])
"""


@pytest.fixture(scope="module")
def repository(source, tmp_path_factory):
    pytest.importorskip("scikit_build_core")
    return commit_a_copy(source, tmp_path_factory.mktemp("pip") / "repository")


@pytest.fixture
def pip(repository, cache, monkeypatch):
    share_objects(monkeypatch, cache, repository.parent)

    def call(verb, *arguments):
        run(sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", verb,
            "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", *arguments,
            cwd=repository, SKBUILD_BUILD_DIR="build",
            SKBUILD_CMAKE_BUILD_TYPE="None")  # unoptimised, which compiles faster

    return call


def check_install(pip, what, folder):
    pip("install", "--target", folder / "site", what)
    assert_shifts(sys.executable, CONSUMER / "shift.py", cwd=folder, PYTHONPATH=folder / "site")
    loaded = run(sys.executable, "-c", WHICH_LIBRARY, cwd=folder, PYTHONPATH=folder / "site")
    assert Path(loaded.strip()) == folder / "site/mbfio/libmbfio.so.1"


def test_from_a_checkout(pip, tmp_path):
    check_install(pip, ".", tmp_path)


def test_from_a_git_url(pip, repository, tmp_path):
    check_install(pip, f"git+{repository.as_uri()}", tmp_path)


def test_from_a_wheel(pip, tmp_path):
    pip("wheel", "--wheel-dir", tmp_path, ".")
    (wheel,) = tmp_path.glob("mbfio-*-py3-none-linux_*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if ".dist-info/" not in name]
    others = {name for name in names if not name.endswith(".py")}
    assert others == {"mbfio/libmbfio.so.1", "mbfio/py.typed"}
    check_install(pip, wheel, tmp_path)
