"""The wheel of scripts/build-wheel, in the environments that scripts/check-wheel makes."""

import json
import os
import re
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from commands import check_busy_exits, check_licences_of_wheel, run
from test_docs import SOURCE, program

FOLDER = SOURCE / "build-wheel"
pytestmark = pytest.mark.skipif(Path(sys.prefix) != FOLDER / "extras",
                                reason="scripts/check-wheel runs this")

LOADED = """
import json
def loaded():
    return {line.split()[-1] for line in open("/proc/self/maps") if ".so" in line}
"""

# The plan needs FFTW and LAPACK, and is compared with a sum in NumPy.
USE_BOTH_LIBRARIES = """
import numpy as np, mbfio
def ripple(x, k):
    return x[0]*k[0] + np.sin(2*np.pi*x[0])/500*abs(k[0])
n = np.arange(1024)
kernel = np.exp(2j*np.pi*ripple([n[:, None] / 1024], [np.fft.fftfreq(1024, 1 / 1024)]))
f = np.random.default_rng(0).standard_normal(1024)
exact = kernel @ np.fft.fft(f) / 1024
def use_mbfio():
    for method in ("lowrank_fft", "adaptive"):
        u = mbfio.periodic(ripple, 1024, method=method, tol=1e-8)(f)
        assert np.linalg.norm(u - exact) < 2e-8 * np.linalg.norm(exact)
"""


def test_the_readme_runs_with_python_and_numpy_alone(tmp_path):
    """The first block, since later ones may need more."""
    readme = tmp_path / "README.md"
    readme.write_text(re.match(r".*?```python.*?```", (SOURCE / "README.md").read_text(), re.S)[0])
    code = f"""{LOADED}
import numpy.random, numpy.fft, ctypes
before = loaded()
{program(readme)}
print(json.dumps([sorted(before), sorted(loaded() - before)]))"""
    printed = run("env", "-i", FOLDER / "bare/bin/python", "-c", code, cwd=tmp_path)
    before, added = json.loads(printed.splitlines()[-1])
    assert [Path(path).name for path in added if "/mbfio/" in path] == ["libmbfio.so.1"]
    of_the_system = {Path(path).name.split(".")[0] for path in before + added
                     if not path.startswith(str(FOLDER / "bare"))}
    assert of_the_system <= {"ld-linux-x86-64", "libc", "libm", "libdl", "libpthread", "librt",
                             "libutil"}
    assert not any(re.search("blas|lapack|fftw|fortran|stdc", Path(path).name) for path in added)


def test_it_holds_one_library_and_the_licences():
    (wheel,) = FOLDER.glob("dist/mbfio-*-py3-none-*manylinux_2_28_x86_64.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert [name for name in archive.namelist() if ".so" in name] == ["mbfio/libmbfio.so.1"]
    texts, expression = check_licences_of_wheel(wheel)
    assert re.search(r"FFTW 3\.\d", texts["NOTICE.txt"]) and "WITH GCC-exception" in expression
    assert "GCC RUNTIME LIBRARY EXCEPTION" in texts["GCC.txt"]


def test_a_program_forks_and_exits_while_threads_plan(tmp_path):
    (library,) = Path(sys.prefix).glob("lib/python3.??/site-packages/mbfio/libmbfio.so.1")
    check_busy_exits("cc", library, tmp_path)


def test_the_library_exports_and_needs_nothing_numerical():
    (library,) = Path(sys.prefix).glob("lib/python3.??/site-packages/mbfio/libmbfio.so.1")
    assert not re.search("RPATH|RUNPATH|blas|fftw|fortran|stdc", run("readelf", "-d", library))
    exported = run("nm", "--dynamic", "--defined-only", "--just-symbols", library).split()
    assert exported and all(name.lower().startswith("mbfio_") for name in exported)


def test_the_sdist_holds_no_build():
    (sdist,) = FOLDER.glob("dist/mbfio-*.tar.gz")
    with tarfile.open(sdist) as archive:
        folders = {name.split("/")[1] for name in archive.getnames()}
    assert "src" in folders and not any(name.startswith("build") for name in folders)


@pytest.mark.parametrize("mbfio_first", [False, True])
def test_beside_numpys_blas_and_pyfftw(mbfio_first):
    """With every library's symbols global, and pyFFTW doing what harms a shared FFTW."""
    run(sys.executable, "-c", f"""
import os, signal, sys, threading
sys.setdlopenflags(os.RTLD_NOW | os.RTLD_GLOBAL)
{"import mbfio, pyfftw" if mbfio_first else "import pyfftw, mbfio"}
{USE_BOTH_LIBRARIES}
wisdom = pyfftw.export_wisdom()
use_mbfio()
assert pyfftw.export_wisdom() == wisdom

def use_the_others():
    while not done.is_set():
        spectrum = pyfftw.builders.fft(f + 0j, threads=2, planner_effort="FFTW_ESTIMATE")()
        assert np.allclose(kernel @ spectrum / 1024, exact)
        pyfftw.forget_wisdom()
from concurrent.futures import ThreadPoolExecutor
done = threading.Event()
with ThreadPoolExecutor(1) as pool:
    others = pool.submit(use_the_others)
    try:
        use_mbfio()
    finally:
        done.set()
    others.result()

if os.fork() == 0:
    signal.alarm(100)
    use_mbfio()
    os._exit(0)
assert os.wait()[1] == 0
""", OPENBLAS_NUM_THREADS=min(2, len(os.sched_getaffinity(0))))


def test_beside_a_blas_with_64_bit_integers():
    (ilp64,) = Path("/usr/lib").glob("*/libopenblas64.so.0")
    # NumPy would be captured too, unless it has found its own routines already.
    run(sys.executable, "-c", f"""
import ctypes, os, sys
sys.setdlopenflags(os.RTLD_NOW)
import numpy
ctypes.CDLL("{ilp64}", ctypes.RTLD_GLOBAL)
{USE_BOTH_LIBRARIES}
use_mbfio()""")


def test_importing_mbfio_imports_no_optional_package():
    modules = run(sys.executable, "-c", "import sys, mbfio; print(*sys.modules)").split()
    assert "mbfio" in modules and not {"torch", "jax", "scipy", "pylops"} & set(modules)
