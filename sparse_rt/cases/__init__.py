"""Case files: a model, a release and a run, in TOML."""

from sparse_rt.cases.case import Case, load_case

__all__ = ["Case", "load_case"]
