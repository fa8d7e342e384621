import pytest

from sparse_rt.cli import main


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    """Writes tables of 3 × 2 points, the last of them missing, and inspects them."""
    monkeypatch.chdir(tmp_path)

    def inspect(header, *flags, frames=1):
        extra = " 7" * (len(header.split()) - 4)
        rows = [f"{x} {y} {x + y} {-x}{extra}" for y in (10, 20) for x in (1, 2, 4)][:-1]
        for k in range(frames):
            (tmp_path / f"{k}.txt").write_text("\n".join([header, *rows]))
        status = main(["inspect", "*.txt", *flags])
        printed = capsys.readouterr()
        return status, " ".join(printed.out.split()), printed.err

    return inspect


def test_axes_variables_units_and_gaps(inspect):
    status, out, _ = inspect("x[mm] y[mm] u[cm/s] v[cm/s]")
    assert status == 0
    for line in (
        "2-D velocity on 3 × 2 points",
        "0.001 to 0.004 m, uneven steps",
        "u: 0.11 to 0.22 m/s, from cm/s",
        "gaps 1 of 6 points",
        "steady",
    ):
        assert line in out


def test_an_ambiguous_file_is_listed_and_a_flag_settles_it(inspect):
    status, out, err = inspect("x y u v u_mean v_mean")
    assert status == 2
    assert "v_mean (x: 3, y: 2)" in out
    assert "variables=" in err
    status, out, _ = inspect("x y u v u_mean v_mean", "--variables", "u_mean", "v_mean")
    assert status == 0
    assert "u_mean: 7 to 7" in out


def test_what_the_files_lack_is_named(inspect):
    status, out, _ = inspect("lon lat u[m/s] v[m/s]", frames=3)
    assert status == 0
    assert "1 to 4 degrees" in out
    assert "origin=" in out
    assert "times=" in out
    _, out, _ = inspect("lon lat u[m/s] v[m/s]", "--origin", "2", "15", "--times", "0.5", frames=3)
    assert "3 frames, 0 to 1 s" in out
    assert "needs" not in out


def test_units_and_ranges(inspect):
    _, out, _ = inspect("x y u v", "--units", "length=km", "velocity=m/s", "--select", "x=1:2")
    assert "1000 to 2000 m" in out


def test_bad_input(inspect):
    assert inspect("x y u v", "--select", "depth")[0] == 2
    assert main(["inspect", "absent.nc"]) == 2


def test_a_case_file_is_not_taken_for_a_table(inspect):
    status, _, err = inspect("x y u v", "case.toml")
    assert status == 2
    assert "case.toml is a case file" in err
