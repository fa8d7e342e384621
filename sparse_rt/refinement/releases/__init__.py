"""What given clouds stand for, as something that can be cut into cells."""

from sparse_rt.clouds import Clouds
from sparse_rt.clouds.particles import Particles
from sparse_rt.refinement.releases.boxes import BoxRelease
from sparse_rt.refinement.releases.cells import Release
from sparse_rt.refinement.releases.particles import ParticleRelease

__all__ = ["release_of"]


def release_of(clouds: Clouds, sizes: tuple[int, ...]) -> Release | None:
    """The release behind `clouds`, whose states `sizes` must stay positive. None if no moving cloud has spread."""
    if clouds._is_points or not (clouds._packed[:, clouds._n :].any(axis=1) & (clouds.status == 0)).any():
        return None
    if isinstance(clouds._origin, Particles):
        return ParticleRelease(clouds, clouds._origin, sizes)
    if clouds._origin is not None:
        return BoxRelease.of_boxes(clouds, clouds._origin, sizes)
    return BoxRelease.of_gaussians(clouds, sizes)
