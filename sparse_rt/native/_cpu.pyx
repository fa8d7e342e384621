"""What this processor can run."""

cdef extern from "isa.h":
    int sparse_best_isa()


def best_isa():
    return sparse_best_isa()
