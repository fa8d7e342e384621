"""The derivation: from the equations of one particle to those of a cloud, in SymPy and in index notation."""
