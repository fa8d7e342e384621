import sys

from sparse_rt import progress
from sparse_rt.progress import part_of, progress_bar


def test_no_bar_unless_wanted(capsys):
    for wanted in (None, False):
        with progress_bar(wanted) as report:
            assert report is None
    with progress_bar(True):
        pass
    assert "100%" in capsys.readouterr().err


def test_bar_appears_on_a_terminal_after_two_seconds_with_the_time_left(capsys, monkeypatch):
    clock = iter([0, 0, 1, 10])
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "monotonic", clock.__next__)
    with progress_bar(None) as report:
        report(0.01)
        assert capsys.readouterr().err == ""
        part_of(report, 0.2, 0.3)(0.5)
        first = capsys.readouterr().err
    assert "25%" in first
    assert "00:10 so far, 00:3" in first
