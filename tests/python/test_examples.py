import re
import runpy
import sys

import numpy as np
import pytest

io = pytest.importorskip("scipy.io")
image = pytest.importorskip("matplotlib.image")
# With the direct sum, an example would take many minutes.
pytestmark = pytest.mark.filterwarnings("error::mbfio.DirectSumWarning")


@pytest.fixture
def example(source, tmp_path, monkeypatch, capsys):
    """Runs an example in an empty folder, and returns what it printed."""
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(source / f"examples/python/{name}.py"), run_name="__main__")
        assert image.imread(f"{name}.png").std() > 0.05
        return capsys.readouterr().out

    return run


def test_radon_removes_the_multiples(example):
    printed = example("radon")
    assert float(re.search(r"weakened by (\S+) dB", printed)[1]) > 25
    assert 0.9 < float(re.search(r"semblance peaks at (\S+)", printed)[1]) <= 1


def test_beamform_measures_the_flow(example):
    speed = re.search(r"flows at (\S+) m/s in the middle", example("beamform"))
    assert float(speed[1]) == pytest.approx(0.3, rel=0.15)


def test_autofocus_finds_the_track(example):
    before, after = re.search(r"from (\S+) mm to (\S+) mm", example("autofocus")).groups()
    assert float(after) < float(before) / 10


def test_sound_speed_is_found(example):
    speed = re.search(r"the speed is (\S+) m/s", example("sound_speed"))
    assert float(speed[1]) == pytest.approx(1460, abs=8)


def test_kirchhoff_focuses_the_diffractors(example):
    printed = example("kirchhoff")
    places = np.array(re.findall(r"\((\S+), (\S+)\) km .* \((\S+), (\S+)\)", printed), float)
    assert len(places) == 3 and abs(places[:, :2] - places[:, 2:]).max() < 0.008


def test_transducer_focuses_as_in_oneils_formula(example):
    peak = re.search(r"peak is (\S+) .* z = (\S+) mm, x = (\S+) mm", example("transducer"))
    # On the axis of a bowl, a wave from the centre interferes with one from the rim.
    z, depth = np.arange(20.005, 40, 0.01), 30 - np.sqrt(30**2 - 15**2)
    exact = abs(2 / (1 - z / 30) * np.sin(np.pi / 1.5 * (np.hypot(z - depth, 15) - z)))
    assert float(peak[1]) == pytest.approx(exact.max(), rel=3e-3)
    assert abs(float(peak[2]) - z[exact.argmax()]) < 0.2 and float(peak[3]) == 0


def test_mri_is_sharp_only_with_the_field_map(example):
    percent = dict(re.findall(r"(\w+) the map: an error of (\S+)%", example("mri")))
    assert float(percent["with"]) < 2.5 and float(percent["without"]) > 20


def test_radar_finds_the_simulated_reflector(example):
    assert "at (19.9 m, -10.0 m)" in example("radar")


def gotcha_like(first_pulse=0, **changes):
    """The echoes of one reflector at pixel [176, 367], as a Gotcha file holds them."""
    angle = 1.5e-4 * (first_pulse + np.arange(60))
    x, y, z = np.float32(7100 * np.array([np.cos(angle), np.sin(angle), 1 + 0 * angle]))
    antenna, freq = np.array([x, y, z], float).T, np.float32(9.3e9 + 1.5e6 * np.arange(70))
    reflector = [-50 + 176 * 100 / 512, -50 + 367 * 100 / 512, 0]
    farther = np.linalg.norm(antenna - reflector, axis=1) - np.linalg.norm(antenna, axis=1)
    fp = np.complex64(np.exp(-4j * np.pi / 299792458 * np.outer(freq, farther)))
    fields = {"fp": fp, "freq": freq[:, None], "x": x, "y": y, "z": z, **changes}
    return {"data": {name: value for name, value in fields.items() if value is not None}}


def test_radar_joins_files(example, tmp_path):
    io.savemat(tmp_path / "a.mat", gotcha_like())
    io.savemat(tmp_path / "b.mat", gotcha_like(60), oned_as="column", do_compression=True)
    assert "[176, 367]" in example("radar", "a.mat", "b.mat")


GOOD = gotcha_like()["data"]


@pytest.mark.parametrize("content, words", [
    (None, "No such file"),
    (b"", "not a MATLAB file"),
    (b"x,y,z\n" * 100, "not a MATLAB file"),
    (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "v7.3"),
    (GOOD, "one struct named data"),
    ({"data": np.eye(3)}, "one struct named data"),
    (gotcha_like(z=None), "no field z"),
    (gotcha_like(z="high"), "data.z must hold finite real"),
    (gotcha_like(fp=GOOD["fp"] * np.nan), "data.fp must hold finite complex"),
    (gotcha_like(fp=GOOD["fp"].real), "data.fp must hold finite complex"),
    (gotcha_like(fp=GOOD["fp"].T), r"shape \(60, 70\)"),
    (gotcha_like(freq=GOOD["freq"] / 1e9), "in hertz"),
    (gotcha_like(**{k: GOOD[k] / 1e3 for k in "xyz"}), "in metres"),
    (gotcha_like(freq=GOOD["freq"] * 1.1), "frequencies differ"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_radar_names_a_bad_file(example, tmp_path, content, words):
    io.savemat(tmp_path / "good.mat", gotcha_like())
    if isinstance(content, bytes):
        (tmp_path / "bad.mat").write_bytes(content)
    elif content is not None:
        io.savemat(tmp_path / "bad.mat", content)
    with pytest.raises(SystemExit, match=f"^bad.mat: .*{words}"):
        example("radar", "good.mat", "bad.mat")
