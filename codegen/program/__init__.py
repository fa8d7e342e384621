"""The middle of the compiler: from SymPy equations to a scheduled straight-line program."""
