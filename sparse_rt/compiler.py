"""The one place where the runtime calls `codegen`. Importing it does not import SymPy."""

from codegen.model.checks import did_you_mean, finite, is_number, one_of, positive

__all__ = ["did_you_mean", "finite", "is_number", "one_of", "positive"]
