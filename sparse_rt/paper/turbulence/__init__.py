"""The paper's turbulence case, with the simulation that gives its carrier."""

from sparse_rt.paper.turbulence.case import DEFAULT_RESOLUTION, turbulence_case

__all__ = ["DEFAULT_RESOLUTION", "turbulence_case"]
