"""Nozzles, lasting releases and grids in case files, and what the summary says of sizes."""

import numpy as np
import pytest
import xarray
from scipy import special, stats

from sparse_rt import Clouds, Result, trace
from sparse_rt.cases import load_case
from sparse_rt.cli import main

MODEL = """
[model]
units = "si"
velocity = [1, 0]
diameter = "d"
particle_density = 1000
drag = "stokes"
gravity = [0, -9.81]
states = { d = 0 }
"""
NOZZLE = "[release.nozzle]\nposition = [0, 0.03]\ndirection = [1, 0]\nspeed = 1\nangle = 0\n"
SIZES = "d = { rosin_rammler = [20e-6, 3] }"
GRID = "grid = [{ from = 0, to = 2, cells = 4 }, [0, 0.01, inf]]"


def case_file(folder, release, run="", model=MODEL):
    path = folder / "case.toml"
    path.write_text(f'{model}\n{release}\n[run]\nt_span = [0, 2]\nstop = "y"\n{run}\n')
    return path


@pytest.mark.parametrize(
    "release",
    [
        f"[release]\n{SIZES}\nweight = 2\ndivisions = 3\n{NOZZLE}",
        f"{NOZZLE}states = {{ {SIZES} }}\nweight = 2\ndivisions = {{ d = 3 }}",
    ],
)
def test_a_nozzle_is_the_one_that_python_makes(tmp_path, release):
    states = {"d": stats.weibull_min(3, scale=20e-6)}
    expected = Clouds.from_nozzle([0, 0.03], [1, 0], 1, 0, states=states, divisions=3, weight=2)
    clouds = load_case(case_file(tmp_path, release)).clouds
    assert np.array_equal(clouds.pack(), expected.pack())
    assert np.array_equal(clouds.weight, expected.weight)


def test_the_summary_gives_the_sizes_of_each_fate(tmp_path, capsys):
    main(["run", str(case_file(tmp_path, f"{NOZZLE}{SIZES}", "accuracy = 1e-3"))])
    out = capsys.readouterr().out
    assert "\nd [m] " in out
    header, *rows = out.split("\n\n")[-1].splitlines()
    assert header.split() == ["diameter", "[µm]", "Dv10", "Dv50", "Dv90", "Sauter"]
    # By Stokes' law, all above this size have fallen 0.03 m in 2 s.
    viscosity, sizes = 1.81e-5, stats.weibull_min(3, scale=20)
    cut = 1e6 * np.sqrt(0.015 * 18 * viscosity / (998.8 * 9.81))
    below, shares = sizes.cdf(cut), np.array([0.1, 0.5, 0.9])
    inverse = special.gamma(2 / 3) / 20 * special.gammainc(2 / 3, (cut / 20) ** 3)
    landed = [*sizes.ppf(below + (1 - below) * shares), (1 - below) / (special.gamma(2 / 3) / 20 - inverse)]
    assert [float(word) for word in rows[0].split()[-4:]] == pytest.approx(landed, rel=0.01)
    moving = [*sizes.ppf(below * shares), below / inverse]
    assert [float(word) for word in rows[1].split()[-4:]] == pytest.approx(moving, rel=0.01)


@pytest.mark.parametrize(
    "release",
    ['file = "drops.csv"\ndivisions = 4', "x = 0\ny = 1\nd = 1e-5\nstart = { uniform = [0.2, 1.8] }\ndivisions = 100"],
)
def test_a_start_is_a_key_or_a_column(tmp_path, release):
    (tmp_path / "drops.csv").write_text("x,y,d,start [ms]\n0,1,1e-5,500\n0,1,1e-5,1500\n")
    case = load_case(case_file(tmp_path, f"[release]\n{release}", "outputs = 3"))
    assert trace(case.model, clouds=case.clouds, **case.options).fates["waiting"] == pytest.approx([1, 0.5, 0])


@pytest.mark.parametrize("options", ["", "accuracy = 1e-2", "samples = 300", "adapt = true\nmax_clouds = 60"])
@pytest.mark.parametrize("killed_in", ["sparse_rt.resumable.saving.exposure_for", "sparse_rt.run.pacing.SEGMENT_BYTES"])
def test_a_lasting_spray_is_resumed_with_its_exposure(tmp_path, monkeypatch, options, killed_in):
    from sparse_rt.resumable import journal, trace_to_file

    release = f"{NOZZLE}d = 3e-5\nstart = {{ uniform = [0, 1.9] }}\ndivisions = 20"
    case = load_case(case_file(tmp_path, release, f"outputs = 6\n{GRID}\n{options}"))
    whole, _ = trace_to_file(case, tmp_path / "whole.nc")

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        if killed_in.endswith("BYTES"):
            add = journal.Journal.add
            patch.setattr(killed_in, 1)
            patch.setattr("sparse_rt.resumable.saving.PAUSE", 0)
            patch.setattr(journal.Journal, "add", lambda *arguments: (add(*arguments), interrupt()))
        else:
            patch.setattr(killed_in, interrupt)
        with pytest.raises(KeyboardInterrupt):
            trace_to_file(case, tmp_path / "cut.nc")
    assert Result.load(tmp_path / "cut.nc").exposure is None
    resumed, _ = trace_to_file(case, tmp_path / "cut.nc", resume=True)
    xarray.testing.assert_identical(resumed.exposure, whole.exposure)
    assert resumed.mean == pytest.approx(whole.mean, rel=1e-4, abs=1e-7)
    assert resumed.fates["waiting"] == pytest.approx(whole.fates["waiting"])
    assert whole.fates["waiting"] == pytest.approx(np.maximum(1 - whole.t / 1.9, 0), abs=0.08)
    assert resumed.clouds[2].status.tolist() == whole.clouds[2].status.tolist()


@pytest.mark.parametrize(
    ("release", "run", "message"),
    [
        (NOZZLE, "", "nozzle: no value for d"),
        (f"{NOZZLE}{SIZES}\nangel = 3", "", "unknown key 'angel'"),
        (f"[release]\nx = 1\n{SIZES}\n{NOZZLE}", "", "x cannot stand beside a nozzle"),
        (f"[release]\n{SIZES}\n{NOZZLE}d = 1", "", "d is given twice"),
        (f"{NOZZLE.replace('angle = 0', 'angle = 400')}{SIZES}", "", "from 0 to 360"),
        (f"{NOZZLE.replace('angle = 0', '')}{SIZES}", "", "no value for angle"),
        (f"{NOZZLE}{SIZES}\nstart = 3", "", "start must lie within t_span"),
        (f"{NOZZLE}{SIZES}", "grid = [{ from = 0, to = 1 }, [0, 1]]", "has no cells"),
        (f"{NOZZLE}{SIZES}", "grid = [[0, 1]]", "2 axes"),
    ],
)
def test_a_bad_spray_is_refused(tmp_path, release, run, message):
    with pytest.raises((ValueError, TypeError), match=message):
        load_case(case_file(tmp_path, release, run)).request()
