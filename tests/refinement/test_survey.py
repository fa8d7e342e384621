"""Random flows, releases and walls against point particles, as `benchmarks/survey.py` draws them."""

import pytest

from benchmarks import survey


@pytest.mark.parametrize("seed", [2, 4, 5, 7, 8, *(pytest.param(k, marks=pytest.mark.slow) for k in (0, 1, 3, 6))])
def test_the_first_cases_keep_their_word(seed):
    outcome = survey.judge(seed)
    assert not outcome.refined.warned and not outcome.breaks_promise and not outcome.is_silently_wrong


def test_a_run_that_ignores_its_request_is_caught(monkeypatch):
    plain = survey.trace
    monkeypatch.setattr(survey, "trace", lambda *arguments, accuracy=None, **options: plain(*arguments, **options))
    assert survey.judge(46).breaks_promise
