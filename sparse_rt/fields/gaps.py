"""Smooth filling of the nodes that have no value."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.fields.axis import Axis

Mask: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]

# The weight of slope against curvature. A slope that leads into a wide gap levels off over about ten nodes.
TENSION = 0.01
# For 1 to 3 dimensions, the most gaps that a direct solver takes within about a second.
DIRECT_GAPS = (math.inf, 40_000, 4_000)
# Beyond that, conjugate gradients get about this many multiplications a component.
ITERATIVE_WORK = 2e8


def find_gaps(values: Floats) -> Mask | None:
    """The nodes that lack any component, or None if there are none."""
    known = np.isfinite(values)
    return None if known.all() else np.asarray(~known.all(axis=-1))


def filled(values: Floats, gaps: Mask, axes: Sequence[Axis]) -> Floats:
    """A copy of `values` (..., components) whose gaps bend least: a thin plate under slight tension."""
    from scipy.sparse.linalg import splu

    flat = values.reshape(-1, values.shape[-1])
    unknown = np.flatnonzero(gaps)
    # Solving for the departure from a typical value keeps a large offset, as of a temperature, out of the error.
    offset = flat[np.argmin(gaps)]
    result = flat - offset
    result[unknown] = 0
    equations = _equations(gaps, axes)
    matrix, right = equations[:, unknown], -(equations @ result)
    if len(unknown) <= DIRECT_GAPS[len(axes) - 1]:
        factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        result[unknown] = factors.solve(right)
    else:
        result[unknown] = _relaxed(matrix, right, result[_nearest_known(gaps)])
    return np.where(np.isfinite(flat), flat, result + offset).reshape(values.shape)


def _bending(axis: Axis) -> Any:
    """The matrix of the energy of one grid line. Straight lines are at rest in it, on stretched axes too."""
    from scipy import sparse

    def differences(count: int, size: int) -> Any:
        identity = sparse.eye_array(size, format="csr")
        return identity[(np.arange(count) + 1) % size] - identity[np.arange(count)]

    widths = np.diff(axis.nodes)
    widths /= widths.mean()
    cells = len(widths)
    steps = differences(cells, axis.size)
    bends = differences(cells if axis.period else cells - 1, cells)
    curvature = sparse.diags_array(abs(bends) @ widths / 2) @ bends @ sparse.diags_array(1 / widths) @ steps
    return (curvature.T @ curvature + TENSION * steps.T @ sparse.diags_array(1 / widths) @ steps).tocsr()


def _equations(gaps: Mask, axes: Sequence[Axis]) -> Any:
    """The energy's derivative by each gap's value, as a row over all nodes."""
    from scipy import sparse

    unknown = np.flatnonzero(gaps)
    total = sparse.csr_array((len(unknown), gaps.size))
    for d, (axis, along) in enumerate(zip(axes, np.nonzero(gaps), strict=True)):
        rows = _bending(axis)[along]
        lengths, stride = np.diff(rows.indptr), math.prod(gaps.shape[d + 1 :])
        columns = np.repeat(unknown - along * stride, lengths) + rows.indices.astype(np.intp) * stride
        total += sparse.csr_array((rows.data, columns, rows.indptr), shape=total.shape)
    return total


def _nearest_known(gaps: Mask) -> Any:
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(gaps, return_distances=False, return_indices=True)
    return np.ravel_multi_index(tuple(nearest[:, gaps]), gaps.shape)


def _relaxed(matrix: Any, right: Floats, guess: Floats) -> Floats:
    """Conjugate gradients, which settle small gaps and the rims of large ones first, and so may stop early."""
    from scipy import sparse
    from scipy.sparse.linalg import cg

    scaling = sparse.diags_array(1 / matrix.diagonal())
    most = max(40, int(ITERATIVE_WORK / matrix.nnz))
    columns = zip(right.T, guess.T, strict=True)
    return np.stack([cg(matrix, b, x0, rtol=1e-10, maxiter=most, M=scaling)[0] for b, x0 in columns], axis=-1)
