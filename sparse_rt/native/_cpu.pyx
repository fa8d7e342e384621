"""What this processor can run, and what the user asks of it."""

from libc.stdlib cimport getenv

cdef extern from "isa.h":
    int sparse_best_isa()


def best_isa():
    return sparse_best_isa()


def requested_isa():
    # Every run asks, and os.environ would take a twentieth of a short one.
    cdef const char *name = getenv("SPARSE_RT_ISA")
    return name.decode("utf-8", "replace") if name else ""
