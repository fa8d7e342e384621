"""Flows on grids."""

from sparse_rt.fields.field import Field

__all__ = ["Field"]
