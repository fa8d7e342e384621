"""Compiler flags for vector code. `setup.py` reads this file too, so it imports nothing."""

# No -ffast-math: it breaks NaN checks and can flush subnormals in the whole process.
# No -ffp-contract=fast: it is gcc's default, and with it clang fuses the two vectors of a kernel in different ways.
COMMON = ("-O2", "-fPIC", "-std=gnu11", "-fno-math-errno")


def instruction_sets(machine: str) -> dict[str, tuple[str, ...]]:
    """The flags of each instruction set built on this kind of machine. On aarch64 the baseline is NEON."""
    if machine.lower() not in ("x86_64", "amd64"):
        return {"baseline": ()}
    return {
        "baseline": (),
        "avx2": ("-mavx2", "-mfma"),
        "avx512": ("-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx2", "-mfma"),
    }
