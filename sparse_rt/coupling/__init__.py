"""What clouds give back to the carrier: their weight, momentum and heat on a grid."""

from sparse_rt.coupling.dataset import deposit

__all__ = ["deposit"]
