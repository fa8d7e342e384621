"""Subdivide a release until its clouds match its point particles to a stated accuracy."""
