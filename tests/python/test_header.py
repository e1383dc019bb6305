"""Each binding's copy of the interface, against mbfio.h."""

import ctypes
import re
import subprocess

import pytest

import mbfio
from mbfio import _capi


@pytest.fixture(scope="module")
def header(source):
    return re.sub(r"/\*.*?\*/", "", (source / "include/mbfio.h").read_text(), flags=re.S)


@pytest.fixture(scope="module")
def fortran_interface(source):
    return source / "bindings/fortran/c_interface.f90"


def constants(text):
    return {name: int(value) for name, value in re.findall(r"MBFIO_(\w+)(?: =)? (\d+)", text)}


def passed_as(declaration):
    """How a C declaration is passed: "pointer", "void", "int", "int64" or "double"."""
    if "*" in declaration or "_fn" in declaration:
        return "pointer"
    return re.sub(r"long|u?int64_t", "int64", declaration.split()[0])


def prototypes(text):
    """For each function, how its result and then each of its arguments are passed."""
    text = text.replace("MBFIO_API ", "").replace(")()", ")")
    found = re.findall(r"^((?:const )?\w+ \*?)mbfio_(\w+) ?\((.*?)\);", text, flags=re.M | re.S)
    assert len(found) > 30
    return {name: [passed_as(result), *(passed_as(a) for a in rest.split(",")
                                        if a not in ("void", ""))]
            for result, name, rest in found}


def ctypes_passed_as(ctype):
    return {None: "void", ctypes.c_int: "int", ctypes.c_int64: "int64", ctypes.c_uint64: "int64",
            ctypes.c_double: "double", ctypes.c_void_p: "pointer",
            ctypes.c_char_p: "pointer"}[ctype]


def test_the_parser_sees_every_function(header):
    assert len(prototypes(header)) == len(re.findall(r"^MBFIO_API ", header, flags=re.M))


def test_python_constants(header):
    wanted = {k: v for k, v in constants(header).items() if not k.startswith("VERSION")}
    assert {k: v for k, v in vars(_capi).items() if k.isupper()} == wanted


def test_python_functions(header):
    found = {name: list(map(ctypes_passed_as, types)) for name, types in _capi._prototypes.items()}
    assert found == prototypes(header)


def test_python_callback_types(header):
    typedefs = re.findall(r"typedef int \(\*mbfio_(\w+)_fn\)\((.*?)\);", header, flags=re.S)
    used = [(name, arguments) for name, arguments in typedefs if name != "spawn"]
    assert len(used) == 4
    for name, arguments in used:
        ours = _capi.ProgressFunction if name == "progress" else _capi.KernelFunction
        wanted = list(map(passed_as, arguments.split(",")))
        assert list(map(ctypes_passed_as, ours._argtypes_)) == wanted


def test_versions_agree(header, source, cache):
    version = "{VERSION_MAJOR}.{VERSION_MINOR}.{VERSION_PATCH}".format(**constants(header))
    assert mbfio.__version__ == cache["CMAKE_PROJECT_VERSION"] == version
    assert f'\nversion = "{version}"\n' in (source / "pyproject.toml").read_text()


def test_fortran_constants(header, fortran_interface):
    assert constants(fortran_interface.read_text()) == constants(header)
    module = fortran_interface.with_name("mbfio.f90.in").read_text().replace("&\n", "")
    public = re.findall(r"MBFIO_(\w+)", " ".join(re.findall(r"public ::.*", module)))
    # The layout is always Fortran's, and an array knows its own type.
    hidden = set(constants(header)) - set(public)
    assert hidden == {name for name in constants(header) if name.startswith(("LAYOUT_", "TYPE_"))}


def test_fortran_functions(header, fortran_interface, fortran_compiler, tmp_path):
    command = [fortran_compiler, "-fsyntax-only", "-fc-prototypes", fortran_interface]
    if "GNU" not in subprocess.getoutput(f"{fortran_compiler} --version"):
        pytest.skip("only gfortran prints C prototypes")
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert prototypes(printed) == prototypes(header)
    # gfortran prints a c_ptr alike by value and by reference, so count the latter in the source.
    handles = re.findall(r"type\(c_ptr\), intent\(out\) :: (\w+)", fortran_interface.read_text())
    assert handles == re.findall(r"\*\*(\w+)", header)
