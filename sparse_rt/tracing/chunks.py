"""How a batch is cut into chunks, each of which one thread steps and joins."""

from sparse_rt.clouds import Batch
from sparse_rt.dynamics import Dynamics

MOST_CHUNKS = 256


def chunk_size(dynamics: Dynamics, batch: Batch) -> int:
    """How many clouds are joined together. It must not depend on the threads, or the result's bits would.

    Small chunks share work out evenly, and large ones leave fewer lanes idle as they end.
    """
    count, smallest = len(batch), 128 if batch.is_points else 32
    if count <= smallest:
        return smallest
    if dynamics.calls_python:
        smallest = 4096
    wanted = max(min(count // 16, 8 * smallest), smallest, -(-count // MOST_CHUNKS))
    return -(-wanted // 8) * 8
