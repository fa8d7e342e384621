import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sparse_rt import Clouds, Model, trace


def traced(**options):
    return trace(Model(["1"], St=1), (0, 2), Clouds([[0, 1], [1, 1]]), t_eval=[0, 1, 2], **options)


def test_clouds_are_a_sequence():
    result = traced()
    assert [clouds.mean[0, 0] for clouds in result.clouds] == pytest.approx([0, 1, 2])
    assert len(result.clouds[1:]) == 2
    assert_array_equal(result.clouds[np.int64(-1)].mean, result.clouds[2].mean)
    with pytest.raises(IndexError, match="no output 3"):
        result.clouds[3]


def test_clouds_that_were_not_kept_say_so():
    result = pickle.loads(pickle.dumps(traced(keep_clouds=False)))
    assert result.clouds[-1].mean[:, 0] == pytest.approx([2, 3])
    for attempt in (lambda: result.clouds[1], lambda: list(result.clouds)):
        with pytest.raises(IndexError, match="keep_clouds"):
            attempt()


def test_status_and_message():
    assert (traced().status, traced().message) == (0, "Every cloud reached the end.")
    stopped = traced(stop="2.5 - x")
    assert (stopped.status, stopped.success) == (1, True)
    assert stopped.message == "Of 2 clouds, 1 stopped, 1 reached the end."
