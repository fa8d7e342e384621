"""Trace clouds of inertial particles by their mean and covariance."""
