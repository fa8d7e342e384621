"""Trace a fixed set of clouds on the compiled stepper."""

from sparse_rt.tracing.march import march
from sparse_rt.tracing.passage import Passage
from sparse_rt.tracing.stepping import Stepping

__all__ = ["Passage", "Stepping", "march"]
