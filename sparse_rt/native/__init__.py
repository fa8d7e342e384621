"""Compiled code: the stepper, the shipped kernels and their vector arithmetic."""
