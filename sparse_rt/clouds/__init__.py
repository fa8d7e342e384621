"""Clouds of particles, and what they stand for."""

from sparse_rt.clouds.clouds import Clouds

__all__ = ["Clouds"]
