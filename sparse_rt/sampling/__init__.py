"""Trace a release as random particles, and estimate the error of sampling and of stepping."""

from sparse_rt.sampling.runs import Sampled, sample
from sparse_rt.sampling.targeted import sample_to

__all__ = ["Sampled", "sample", "sample_to"]
