"""Derive the moment equations of a particle cloud, and write them as C, Cython and LaTeX."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from codegen.derivation import Derivation, derive

__all__ = ["Derivation", "derive"]


def __getattr__(name: str) -> object:
    # The runtime imports this package, and a run whose kernel is built already must not pay for SymPy.
    if name in __all__:
        from codegen import derivation

        return getattr(derivation, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
