"""Runs tools and the programs of consumer/, outside the source tree."""

import email
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

CONSUMER = Path(__file__).with_name("consumer")


def run(*command, cwd=None, **environment):
    done = subprocess.run(list(map(str, command)), cwd=cwd, text=True, capture_output=True,
                          env={**os.environ, **{k: str(v) for k, v in environment.items()}})
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_shifts(*command, **keywords):
    assert run(*command, **keywords).split() == ["2.00", "3.00", "4.00", "5.00", "1.00"]


def need(*tools):
    for tool in tools:
        if shutil.which(tool) is None:
            pytest.skip(f"{tool} is not installed")


def check_busy_exits(compiler, library, folder):
    """A crash needs a thread inside OpenBLAS at the very moment, so the program runs many times."""
    run(compiler, CONSUMER / "busy_exit.c", "-I", CONSUMER.parents[2] / "include", library,
        "-pthread", "-lm", f"-Wl,-rpath,{library.parent}", "-o", folder / "busy_exit")
    for _ in range(30):
        run(folder / "busy_exit", OPENBLAS_NUM_THREADS=1)
    for _ in range(2):
        run(folder / "busy_exit", "fork", OPENBLAS_NUM_THREADS=2)


def check_licences(texts):
    """Takes the text of each file of an artifact's folder of licences, by its name."""
    assert "MIT License" in texts["LICENSE"] and "FFTW.txt" in texts["NOTICE.txt"]
    assert "GNU GENERAL PUBLIC LICENSE" in texts["FFTW.txt"]
    assert "The OpenBLAS Project" in texts["OpenBLAS.txt"]
    assert "University of Tennessee" in texts["LAPACK.txt"]


def check_licences_of_wheel(wheel):
    """Gives the licences' texts, and the expression in the metadata."""
    with zipfile.ZipFile(wheel) as archive:
        texts = {Path(name).name: archive.read(name).decode() for name in archive.namelist()
                 if ".dist-info/" in name}
    check_licences(texts)
    metadata = email.message_from_string(texts["METADATA"])
    assert {"MIT", "GPL-2.0-or-later"} <= set(metadata["License-Expression"].split(" AND "))
    assert "licenses/FFTW.txt" in metadata.get_all("License-File")
    return texts, metadata["License-Expression"]


def check_cmake_consumer(cache, build, folder, *definitions):
    """Builds and runs consumer/ with the compilers of the build under test."""
    fortran = (build / "libmbfio_fortran.a").exists()
    compilers = [f"CMAKE_{language}_COMPILER" for language in ["C", "CXX"] + ["Fortran"] * fortran]
    shutil.copytree(CONSUMER, folder / "consumer")
    run(cache["CMAKE_COMMAND"], "-S", folder / "consumer", "-B", folder / "build",
        f"-DWITH_FORTRAN={fortran}", *(f"-D{name}={cache[name]}" for name in compilers),
        *definitions)
    run(cache["CMAKE_COMMAND"], "--build", folder / "build")
    for language in ["c", "cpp"] + ["f90"] * fortran:
        assert_shifts(folder / "build" / f"shift_{language}")


def share_objects(patch, cache, folder):
    """Lets ccache compile the library once for all its checkouts under `folder`.

    That needs one compiler and one generator, and each build in its checkout's build/.
    The flags are those that a user who is keen on speed might have set, and must do no harm.
    """
    patch.setenv("CXXFLAGS", "-ffast-math")
    patch.setenv("LDFLAGS", "-Ofast -funsafe-math-optimizations")
    if shutil.which("ccache"):
        patch.setenv("CMAKE_CXX_COMPILER_LAUNCHER", "ccache")
        patch.setenv("CCACHE_BASEDIR", str(folder))
        patch.setenv("CMAKE_GENERATOR", "Unix Makefiles")
        patch.setenv("CXX", cache["CMAKE_CXX_COMPILER"])
        patch.setenv("TMPDIR", str(folder))  # where pip clones


def commit_a_copy(source, folder):
    """A git repository of the source tree as it is now, without its builds."""
    def ignored(parent, names):
        marks = "CMakeCache.txt", "conda-meta", "pyvenv.cfg", "tools/conda-meta"
        return [name for name in names if name.startswith(".") and name != ".gitignore"
                or name.startswith("build") and Path(parent) == Path(source)
                or any(Path(parent, name, mark).exists() for mark in marks)]

    need("git")
    shutil.copytree(source, folder, ignore=ignored)
    git = ("git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    run(*git, "init", "--initial-branch=main")
    run(*git, "add", "--all")
    # FetchContent can build inside the clone only if the folder comes with it.
    (folder / "build").mkdir(exist_ok=True)
    (folder / "build/.keep").touch()
    run(*git, "add", "--force", "build/.keep")
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "--message=copy")
    return folder
