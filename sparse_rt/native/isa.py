"""The instruction set in use."""

from sparse_rt.native._cpu import best_isa, requested_isa

NAMES = ("baseline", "avx2", "avx512")
RUNNABLE = NAMES[: best_isa() + 1]


def current_isa() -> int:
    """The index in `NAMES` of the best instruction set, or of the one that `SPARSE_RT_ISA` names."""
    name = requested_isa()
    if not name:
        return len(RUNNABLE) - 1
    if name not in RUNNABLE:
        raise ValueError(f"SPARSE_RT_ISA is {name!r}, but this processor runs only {', '.join(RUNNABLE)}")
    return RUNNABLE.index(name)
