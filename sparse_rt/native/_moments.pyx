"""The sums of moments.h on NumPy arrays. Shapes are in _moments.pyi."""

cimport numpy as cnp
from libc.stdint cimport int64_t

import numpy as np

from sparse_rt.native.isa import current_isa

cnp.import_array()

cdef extern from "moments.h" nogil:
    enum: SPARSE_MOST_STATES
    ctypedef struct sparse_cells:
        double *values
        double *weight
        int64_t d, count
        const int64_t *spans
        int64_t cells
    ctypedef struct sparse_history:
        const double *data
        int64_t n, rows, outputs, output_stride, member_stride
    void sparse_extents(int, const sparse_cells *, double *)
    void sparse_power_sums(int, const sparse_cells *, double *, double *, int64_t *, int64_t, int64_t, double *)
    void sparse_partition(int, const sparse_cells *, int64_t *, double *, double *, int64_t *)
    void sparse_draw(int, const sparse_cells *, double *, double *, int64_t *, double *, double *, int64_t *, double *)
    void sparse_join(int, const sparse_history *, double *, int64_t *, int64_t, double *)
    void sparse_gaps(int, double *, double *, int64_t, int64_t, int64_t, double *, double *, double *)


cdef void *data(cnp.ndarray array, int kind) except NULL:
    if cnp.PyArray_ITEMSIZE(array) != 8 or array.dtype.kind != chr(kind) or not cnp.PyArray_IS_C_CONTIGUOUS(array):
        raise TypeError("expected a C-contiguous array of 64-bit numbers")
    return cnp.PyArray_DATA(array)


cdef double *floats(array) except NULL:
    return <double *> data(array, c'f')


cdef int64_t *integers(array) except NULL:
    return <int64_t *> data(array, c'i')


cdef int64_t states(int64_t count) except -1:
    if count > SPARSE_MOST_STATES:
        raise ValueError(f"{count} states are too many")
    return count


cdef sparse_cells cells_of(values, weight, spans) except *:
    return sparse_cells(floats(values), floats(weight), states(len(values)), len(weight), integers(spans), len(spans))


def extents(values, weight, spans):
    cdef sparse_cells cells = cells_of(values, weight, spans)
    out = np.empty((3, cells.cells, cells.d))
    sparse_extents(<int> current_isa(), &cells, floats(out))
    return out


def power_sums(values, weight, spans, centre, scale, recipe, int64_t side=-1):
    cdef sparse_cells cells = cells_of(values, weight, spans)
    cdef int isa = current_isa()
    out = np.empty((cells.cells, len(recipe)))
    sparse_power_sums(isa, &cells, floats(centre), floats(scale), integers(recipe), len(recipe), side, floats(out))
    return out


def partition(values, weight, spans, axis, cut):
    cdef sparse_cells cells = cells_of(values, weight, spans)
    scratch, middle = np.empty(np.diff(spans).max(initial=1)), np.empty(cells.cells, np.int64)
    sparse_partition(<int> current_isa(), &cells, integers(axis), floats(cut), floats(scratch), integers(middle))
    return middle


def draw(values, weight, spans, centre, scale, counts, fractions):
    cdef sparse_cells cells = cells_of(values, weight, spans)
    scratch, index, out = np.empty(np.diff(spans).max()), np.empty(len(fractions), np.int64), np.empty(len(fractions))
    sparse_draw(
        <int> current_isa(), &cells, floats(centre), floats(scale), integers(counts), floats(fractions),
        floats(scratch), integers(index), floats(out),
    )
    return index, out


def join(packed, int64_t n, weight, starts):
    if packed.dtype != np.float64 or packed.strides[2] != 8:
        packed = np.ascontiguousarray(packed, np.float64)
    cdef sparse_history history = sparse_history(
        <double *> cnp.PyArray_DATA(packed), states(n), packed.shape[2], len(packed),
        packed.strides[0] // 8, packed.strides[1] // 8,
    )
    out = np.empty((len(starts) - 1, history.outputs, n * (n + 3) // 2))
    sparse_join(<int> current_isa(), &history, floats(weight), integers(starts), len(out), floats(out))
    return out


def gaps(a, b, centre, scale):
    out = np.empty((2, len(a)))
    cdef int isa = current_isa()
    cdef int64_t n = states(len(scale))
    sparse_gaps(isa, floats(a), floats(b), len(a), len(centre), n, floats(centre), floats(scale), floats(out))
    return out
