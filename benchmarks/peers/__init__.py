"""Other integrators, given our own factored equations and their best settings."""
