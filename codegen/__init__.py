"""Derive the moment equations of a particle cloud, and write them as C, Cython and LaTeX."""
