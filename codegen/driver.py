"""What the generator writes, as text by path."""

from codegen.emit.tableaux import tableaux_files
from codegen.emit.vector import shipped_files


def package_files() -> dict[str, str]:
    """The contents of generated/: the shipped kernels, the steppers' coefficients and the general derivation."""
    return shipped_files() | tableaux_files()
