"""The stepping error that a ladder states, for made-up levels whose errors are known."""

import numpy as np
import pytest

from sparse_rt.clouds import Batch
from sparse_rt.sampling.ladder import Ladder, Rung


def stated_at_the_top(error_at):
    def rung(level):
        last = Batch(np.zeros((4, 2)), 2, np.ones(4))
        return Rung(level, np.array([[error_at(level)]]), np.zeros((2, 1, 1)), np.ones((1, 1)), last, 1.0)

    ladder = Ladder(rung(0), 4)
    for level in (1, 2, 3):
        ladder.add(rung(level), np.ones(1), np.ones(1))
    return ladder.errors(3)[0, 0]


def test_an_error_of_first_order_is_found():
    assert stated_at_the_top(lambda level: 2.0**-level) == pytest.approx(1 / 8)


def test_an_error_of_second_order_is_bounded_more_tightly_than_by_the_last_gap():
    assert 1 / 64 < stated_at_the_top(lambda level: 4.0**-level) < 0.6 * (1 / 16 - 1 / 64)


def test_a_wild_first_level_does_not_pass_for_a_higher_order():
    assert stated_at_the_top(lambda level: 2.0**-level + 50 * (level == 0)) == pytest.approx(1 / 8)
