"""Ties the Python and install tests to the build in MBFIO_BUILD_DIR, by default build/."""

import os
import sys
from pathlib import Path

import pytest

SOURCE = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("MBFIO_BUILD_DIR", SOURCE / "build")).resolve()
sys.path.insert(0, str(BUILD / "python"))


@pytest.fixture(scope="session")
def source():
    return SOURCE


@pytest.fixture(scope="session")
def build():
    return BUILD


@pytest.fixture(scope="session")
def cache():
    """The build's CMake cache, as a dictionary."""
    lines = (BUILD / "CMakeCache.txt").read_text().splitlines()
    return {line.split(":")[0]: line.split("=", 1)[1] for line in lines if line[:1].isalpha()}


@pytest.fixture(scope="session")
def fortran_compiler(cache):
    if not (BUILD / "libmbfio_fortran.a").exists():
        pytest.skip("this build has no Fortran module")
    return cache["CMAKE_Fortran_COMPILER"]


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """With MBFIO_TEST_NO_SKIPS=1, as in CI, a missing tool fails its test."""
    report = (yield).get_result()
    if report.skipped and os.environ.get("MBFIO_TEST_NO_SKIPS") == "1":
        report.outcome = "failed"
        report.longrepr = f"MBFIO_TEST_NO_SKIPS is set, but: {report.longrepr[-1]}"
