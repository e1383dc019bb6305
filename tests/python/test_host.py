"""The package in a process that exits, handles signals, forks, or has other libraries loaded."""

import ctypes.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

PRELUDE = """
import ctypes, os, signal, sys, threading, time
import numpy as np
def cone(x, k):
    return x[0]*k[0] + x[1]*k[1] + (3 + np.sin(2*np.pi*x[0]))/4*np.hypot(k[0], k[1])
def plan_with_blas(**keywords):
    def ripple(x, k):
        return x[0]*k[0] + x[1]*k[1] + np.sin(2*np.pi*x[0])/50*np.hypot(k[0], k[1])
    return mbfio.periodic(ripple, (64, 64), method="lowrank_fft", tol=1e-8, **keywords)
"""


@pytest.fixture
def python(build):
    """Runs code in a process of its own, which must exit cleanly, and gives what it printed."""
    def run(code, **environment):
        inherited = {k: v for k, v in os.environ.items() if "NUM_THREADS" not in k}
        done = subprocess.run(
            [sys.executable, "-B", "-c", PRELUDE + code], capture_output=True, text=True,
            timeout=300, env={**inherited, "OPENBLAS_NUM_THREADS": "1", **environment,
                              "PYTHONPATH": str(build / "python")})
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    return run


def library(name):
    return ctypes.util.find_library(name) or pytest.skip(f"lib{name} is not installed")


def two_cpus():
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("this needs two CPUs")
    return sorted(os.sched_getaffinity(0))[:2]


@pytest.mark.parametrize("work", [
    "op(np.ones((48, 48)))",
    "plan_with_blas(threads=2)",
    "mbfio.periodic(lambda x, k: time.sleep(600), 8)",
])
def test_a_daemon_thread_is_inside_a_call_at_exit(python, work):
    python(f"""
import mbfio
op = mbfio.periodic(cone, (48, 48), method="direct", threads=2)
def loop():
    while True: {work}
threading.Thread(target=loop, daemon=True).start()
time.sleep(0.2)""")


def test_daemon_threads_have_left_the_library_before_the_interpreter_goes(python):
    assert python("""
import atexit
atexit.register(lambda: (thread.join(60), print(thread.is_alive(), op(np.ones(8)).real.sum())))
import mbfio
op = mbfio.periodic(lambda x, k: x[0] * k[0], 8, tol=1e-10)
slow = mbfio.periodic(cone, (512, 512), method="direct")
thread = threading.Thread(target=slow, args=[np.ones((512, 512))], daemon=True)
thread.start()
time.sleep(0.2)""").startswith(("False 8.0", "False 7.99999"))


def test_every_sigaction_stays_as_it_was(python):
    assert python("""
import faulthandler, mbfio
def actions():
    found = []
    for number in range(1, 32):
        action = ctypes.create_string_buffer(512)
        ctypes.CDLL(None).sigaction(number, None, action)
        found.append((action[:16], action[136:140]))  # the handler, the mask, the flags
    return found
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGUSR1, lambda *_: None)
signal.siginterrupt(signal.SIGUSR1, False)
faulthandler.register(signal.SIGINT, open(os.devnull, "w"), chain=True)
before, during = actions(), []
op = mbfio.periodic(cone, (8, 8), progress=lambda fraction: during.append(actions()))
print(during[-1] == before == actions())
slow = mbfio.periodic(cone, (512, 512), method="direct")
try:
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    slow(np.ones((512, 512)))
except KeyboardInterrupt:
    print(actions() == before)""").split() == ["True", "True"]


WHERE_THREADS_RUN = """
os.sched_setaffinity(0, {cpus})
openmp = ctypes.CDLL("{runtime}")
openmp.omp_get_num_places()
import mbfio
own, before, workers = os.sched_getaffinity(0), set(os.listdir("/proc/self/task")), set()
@ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p, ctypes.c_int64] * 2, *[ctypes.c_void_p] * 2)
def phase(user, nx, x, nxi, xi, phi):
    ctypes.memset(phi, 0, 8 * nx * nxi)
    if threading.current_thread() is threading.main_thread():
        for thread in set(os.listdir("/proc/self/task")) - before:
            workers.update(os.sched_getaffinity(int(thread)))
    time.sleep(0.001)
    return 0
op = mbfio.periodic(phase, 2048, method="direct", thread_safe=True)
op(np.ones(2048))
print(len(own), sorted(workers), os.sched_getaffinity(0) == own)
"""


@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_workers_leave_the_place_to_which_openmp_pinned_the_caller(python, setting):
    cpus, runtime = two_cpus(), library("gomp")
    assert python(WHERE_THREADS_RUN.format(cpus=cpus, runtime=runtime),
                  **setting) == f"1 {cpus} True"
    # As under taskset.
    assert python(WHERE_THREADS_RUN.format(cpus=cpus[1:], runtime=runtime),
                  **setting) == "1 [] True"


def test_a_forked_child_plans_with_the_openmp_build_of_openblas(python):
    two_cpus()
    folder = next(Path("/usr/lib").glob("*/openblas-openmp"), None)
    if folder is None:
        pytest.skip("the OpenMP build of OpenBLAS is not installed")
    assert python("""
import mbfio
assert ctypes.CDLL("libopenblas.so.0").openblas_get_parallel() == 2
np.ones((300, 300)) @ np.ones((300, 300))  # starts OpenMP's threads
if os.fork() == 0:
    signal.alarm(100)
    plan_with_blas()
    os._exit(0)
print(os.wait()[1], ctypes.CDLL("libgomp.so.1").omp_get_max_threads())
""", LD_LIBRARY_PATH=str(folder), OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2") == "0 2"


@pytest.mark.parametrize("name", ["openblas64", "blas64"])
def test_a_blas_with_64_bit_integers_is_named(python, name):
    assert "64-bit integers (ILP64)" in python(f"""
ctypes.CDLL("{library(name)}", ctypes.RTLD_GLOBAL)
import mbfio
try:
    plan_with_blas()
except NotImplementedError as error:
    print(error)""")


@pytest.mark.parametrize("create", ["mbfio_mpi_plan_create", "mbfio_mpi_plan_create_fortran"])
def test_a_program_with_another_mpi_is_told_so(python, build, cache, create):
    if "openmpi" not in cache.get("MPI_C_HEADER_DIR", "") or cache["MBFIO_BUILD_MPI"] == "OFF":
        pytest.skip("this build has no Open MPI")
    printed = python(f"""
ctypes.CDLL("{library("mpich")}", ctypes.RTLD_GLOBAL)
mbfio = ctypes.CDLL("{build}/libmbfio_mpi.so")
mbfio.mbfio_last_error.restype = ctypes.c_char_p
world, plan = 0x44000000, ctypes.c_void_p()
print(mbfio.{create}(world, None, 0, None, 0, None, None, ctypes.byref(plan)))
print(mbfio.mbfio_last_error())""")
    assert printed[0] == "7" and "built with Open MPI, but this program runs with MPICH" in printed
