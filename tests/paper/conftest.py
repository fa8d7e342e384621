from functools import cache

import pytest

from sparse_rt.paper import cases
from sparse_rt.paper.study import study_case


@pytest.fixture(scope="session")
def studied():
    """The study of a named case at its full size, made once. For `abc` it is St 2."""
    return cache(lambda name: study_case(cases.abc(2) if name == "abc" else getattr(cases, name)()))
