"""Runs that save as they go, and can be resumed."""

from sparse_rt.resumable.saving import check_started, trace_to_file

__all__ = ["check_started", "trace_to_file"]
