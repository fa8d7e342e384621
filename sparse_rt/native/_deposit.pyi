from collections.abc import Sequence

from sparse_rt._types import Floats

def add_clouds(
    isa: int,
    edges: Sequence[Floats],
    cloud_weight: Floats,
    mean: Floats,
    cov: Floats,
    source: Floats,
    source_cov: Floats,
    weight: Floats,
    momentum: Floats,
    heat: Floats,
    outside: Floats,
) -> None: ...
