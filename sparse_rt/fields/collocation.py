"""The equations that make a spline pass through the values on one grid line."""

from typing import Any, NamedTuple

import numpy as np

from sparse_rt._types import Floats, Integers

# The coupling of a periodic line's two ends decays along it, into subnormal numbers if it is not cut off.
NEGLIGIBLE = 1e-40


class Factors(NamedTuple):
    """LU factors as a list of row operations; see `spline_factors` in native/spline/spline.h."""

    row_of_equation: Integers
    targets: Integers
    sources: Integers
    multipliers: Floats
    scales: Floats
    row_of_unknown: Integers


def collocation_matrix(nodes: Floats, basis: Floats, periodic: bool) -> Any:
    """One equation for each distinct node's value, then the end conditions. The arguments are an `Axis`'s."""
    from scipy import sparse

    cells, degree = len(nodes) - 1, basis.shape[-1] - 1
    basis = np.broadcast_to(basis, (cells, degree + 1, degree + 1))

    def rows(first: Any, weights: Floats) -> Any:
        """Equations in the coefficients from `first` on."""
        count, width = weights.shape
        columns = np.reshape(first, (-1, 1)) + np.arange(width)
        layout = (weights.ravel(), columns.ravel(), width * np.arange(count + 1))
        return sparse.csr_array(layout, shape=(count, cells + degree))

    equations = [rows(np.arange(cells), basis[:, :-1, 0])]
    if periodic:
        ones, repeated = np.ones((degree, 1)), np.arange(degree)
        equations.append(rows(repeated, ones) - rows(repeated + cells, ones))
    else:
        equations.append(rows(cells - 1, basis[-1:] @ (nodes[-1] - nodes[-2]) ** np.arange(degree + 1)))
        # Not-a-knot: the highest derivative does not jump at the nodes next to each edge.
        for node in sorted({*range(1, degree // 2 + 1), *range(cells - degree // 2, cells)}):
            if 0 < node < cells:
                jump = np.append(0, basis[node, :, -1]) - np.append(basis[node - 1, :, -1], 0)
                equations.append(rows(node - 1, jump[None] / np.abs(jump).max()))
        # Too few nodes for the degree get the one polynomial through them.
        for power in range(len(nodes), degree + 1):
            equations.append(rows(0, basis[:1, :, power] / np.abs(basis[0, :, power]).max()))
    return sparse.vstack(equations, format="csc")


def factorise(matrix: Any) -> Factors:
    """SciPy's LU factors of a sparse matrix, as forward and then back substitution."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    lu = splu(matrix)
    scales = 1 / lu.U.diagonal()
    lower = sparse.tril(lu.L, -1).tocsr().tocoo()
    upper = sparse.triu(lu.U @ sparse.diags_array(scales), 1).tocsr().tocoo()
    multipliers = np.concatenate([lower.data, upper.data[::-1]])
    kept = np.abs(multipliers) > NEGLIGIBLE
    return Factors(
        row_of_equation=lu.perm_r.astype("long"),
        targets=np.concatenate([lower.row, upper.row[::-1]])[kept].astype("long"),
        sources=np.concatenate([lower.col, upper.col[::-1]])[kept].astype("long"),
        multipliers=multipliers[kept],
        scales=scales,
        row_of_unknown=lu.perm_c.astype("long"),
    )
