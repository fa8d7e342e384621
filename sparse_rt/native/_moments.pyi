from sparse_rt._types import Floats, Integers

# Particles are values (d, P) and weight (P,); cell c of C holds those from spans[c, 0] up to spans[c, 1].
def extents(values: Floats, weight: Floats, spans: Integers) -> Floats:
    """The least, greatest and mean value in each cell, (3, C, d)."""

def power_sums(
    values: Floats, weight: Floats, spans: Integers, centre: Floats, scale: Floats, recipe: Integers, side: int = -1
) -> Floats:
    """Weighted sums (C, K) of the monomials `recipe` (K, 2) of (value - centre) * scale, both (C, d)."""

def partition(values: Floats, weight: Floats, spans: Integers, axis: Integers, cut: Floats) -> Integers:
    """Move each cell's particles below its `cut` to the front, in place, and return where the others start."""

def draw(
    values: Floats, weight: Floats, spans: Integers, centre: Floats, scale: Floats, counts: Integers, fractions: Floats
) -> tuple[Integers, Floats]:
    """The indices and weights (S,) of `counts` particles of each cell, favouring those far from `centre`."""

def join(packed: Floats, n: int, weight: Floats, starts: Integers) -> Floats:
    """Clouds or points (T, M, rows), joined in the G groups between `starts` (G + 1,), as (G, T, N)."""

def gaps(a: Floats, b: Floats, centre: Floats, scale: Floats) -> Floats:
    """The largest and the root-sum-square difference (2, C) of clouds (C, T, N), in moments about `centre` (T, n)."""
