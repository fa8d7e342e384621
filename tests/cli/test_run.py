import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from sparse_rt import Clouds, Model, Result, trace
from sparse_rt.cli import run

ROOT = Path(__file__).parents[2]
STAGNATION = ROOT / "examples" / "stagnation.toml"


def write_case(model, release, options):
    Path("case.toml").write_text(f"[model]\n{model}\n[release]\n{release}\n[run]\n{options}\n")
    return "case.toml"


def test_files_hold_what_trace_gives(command):
    model = Model(["-x", "y"], St=1, drag="schiller_naumann", Re=1e4, density_ratio=1e3)
    clouds = Clouds.from_distributions([stats.uniform(-1.1, -0.9 + 1.1), stats.norm(0, 0.05), 0, 0], divisions=4)
    expected = trace(model, (0, 3), clouds, t_eval=np.linspace(0, 3, 31))
    for name in ("out.csv", "out.nc", "out.pvd"):
        status, out, err = command("run", STAGNATION, "-o", name)
        assert (status, err) == (0, "")
        assert f"{expected.std[-1, 1]:.6g}" in out
    table, result = np.genfromtxt("out.csv", delimiter=",", names=True), Result.load("out.nc")
    assert_array_equal(table["cov_x_up"], expected.cov[:, 0, 2])
    assert_array_equal(result.mean, expected.mean)
    assert_array_equal(result.clouds[7].cov, expected.clouds[7].cov)
    assert result.to_xarray().case == STAGNATION.read_text()
    assert len(list(Path("out_clouds").iterdir())) == 31
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "out.nc", "out.pvd", "out_clouds"]


def test_plot_command_draws_the_same_as_run(command):
    assert command("run", STAGNATION, "-o", "out.nc", "--plot", "a.png")[::2] == (0, "")
    assert command("plot", "out.nc", "-o", "b.png")[::2] == (0, "")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


def test_summary_tells_where_the_weight_went(command):
    # At unit speed, a particle reaches a wall after a time equal to its distance.
    Path("p.csv").write_text("x,up,weight\n0,1,1\n1,1,2\n2,1,4\n-8,1,3\n")
    case = write_case(
        'velocity = ["1"]\nSt = 1', 'file = "p.csv"\ndivisions = 99', 't_span = [0, 4]\nstop = ["x + 9", "3 - x"]'
    )
    out = command("run", case)[1]
    assert re.search(r'"x \+ 9" +0 +0 +0.0%\n', out)
    assert re.search(r'"3 - x" +3 +7 +70.0% +1 +1 +3\n', out)
    assert re.search(r"still moving +1 +3 +30.0%", out)


@pytest.mark.parametrize(("run", "share"), [("samples = 1000", r"[2-3]\d%"), ("accuracy = 1e-4", r"30\.0%")])
def test_a_share_has_only_the_digits_that_sampling_supports(command, run, share):
    release = "x = { uniform = [-2, 8] }\nup = 1"
    case = write_case('velocity = ["1"]\nSt = 1', release, f't_span = [0, 2]\nstop = ["x + 9", "3 - x"]\n{run}')
    assert re.search(rf"still moving .* {share}\n", command("run", case)[1])


def test_failed_run_saves_all_it_had_unless_that_is_nothing(command):
    model = 'velocity = ["-sqrt(x) - 1"]\nSt = 1'
    for name in ("out.nc", "out.csv"):
        status, out, err = command("run", write_case(model, "x = 1", "t_span = [0, 9]"), "-o", name)
        assert (status, "failed" in out, "not finite" in err) == (1, True, True)
        earlier = Path(name).read_bytes()
        status, _, err = command("run", write_case(model, "x = -1", "t_span = [0, 9]"), "-o", name)
        assert (status, "left as it was" in err, Path(name).read_bytes()) == (1, True, earlier)
    assert not Result.load("out.nc").success


@pytest.mark.filterwarnings("default")
def test_warning_is_one_plain_line_and_inputs_are_never_outputs(command):
    Path("p.csv").write_text("x,y,colour\n1,2,3\n")
    case = write_case('velocity = ["-x", "y"]\nSt = 1', 'file = "p.csv"', "t_span = [0, 1]")
    assert command("run", case)[::2] == (0, "warning: p.csv: ignoring columns that are no state: colour\n")
    assert command("run", case, "-o", "p.csv")[0] == 2
    assert Path("p.csv").read_text().startswith("x,y")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "usage"),
        (["rnu"], "did you mean 'run'"),
        (["case.toml"], "closed-sparse run case.toml"),
        (["run", "none.toml"], "does not exist"),
        (["run", STAGNATION, "-o", "none/out.nc"], "no folder"),
        (["run", STAGNATION, "-o", "out.xls"], "must end in"),
        (["run", STAGNATION, "--plot", "out.doc"], "figure format"),
        (["run", STAGNATION, "-o", "out.csv", "--resume"], "needs -o OUT.nc"),
        (["run", STAGNATION, "--scheduler", ""], "needs an address"),
        (["plot", STAGNATION, "-o", "a.png"], "not a NetCDF result"),
    ],
)
def test_bad_input_is_refused_before_the_work(command, monkeypatch, words, message):
    monkeypatch.setattr(run, "trace_in_memory", None)
    monkeypatch.setattr(run, "_trace_to_file", None)
    status, out, err = command(*words)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(Path().iterdir())


def test_module_runs_as_a_command_and_help_is_light():
    words = [sys.executable, "-X", "importtime", "-m", "sparse_rt", "run", "--help"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "--resume" in done.stdout
    assert not re.search(r"\b(scipy|sympy|xarray|matplotlib|netCDF4)\b", done.stderr)


def test_scheduler_that_does_not_answer(command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(run, "CONNECTING_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, err = command("run", STAGNATION, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert (status, "no Dask scheduler answers" in err) == (2, True)


@pytest.mark.parametrize(
    ("run", "error"), [("accuracy = 1e-3", r"under 0\.1%"), ("samples = 100", r"about [1-9][\d.]*%")]
)
def test_the_error_of_an_exposure_never_reads_as_zero(command, tmp_path, run, error):
    (tmp_path / "case.toml").write_text(
        "[model]\nvelocity = [1]\nSt = 1\n[release]\nx = { uniform = [0, 1] }\nup = 1\n"
        f"[run]\nt_span = [0, 1]\ngrid = [{{ from = 0, to = 2, cells = 8 }}]\n{run}\n"
    )
    status, out, _ = command("run", "case.toml")
    assert status == 0 and re.search(rf"Exposure: 1 in the grid, .* off by {error}", out), out
