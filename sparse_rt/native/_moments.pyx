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
        int64_t n, rows, outputs, output_stride, member_stride, row_stride
        const int64_t *members
    ctypedef struct sparse_paths:
        const double *data
        int64_t rows
        const int64_t *released
        const int64_t *ended
        const int64_t *fate
    ctypedef struct sparse_quantities:
        int64_t n, outputs, fates
        const double *centre
        const double *scale
    ctypedef struct sparse_samples:
        int64_t cells, d, terms
        const int64_t *starts
        const int64_t *path
        const int64_t *baseline
        const double *coordinates
        const double *weight
        const double *chance
        const int64_t *recipe
        const int64_t *degree
        const int64_t *highest
        const double *moments
    ctypedef struct sparse_estimates:
        double *weight
        double *sum
        double *variance
        double *energy
        double *contributors
        double *blame
    void sparse_farthest(int, const sparse_cells *, double *, double *, int64_t, int64_t *)
    int sparse_sum_paths(int, sparse_quantities *, sparse_paths *, int64_t *, double *, int64_t *, int64_t, double *)
    int sparse_calibrate(int, sparse_quantities *, sparse_paths *, sparse_paths *, sparse_samples *, sparse_estimates *)
    int64_t sparse_bisect(int, double *, int64_t, int64_t *, int64_t *, int64_t, int64_t *)
    int sparse_quantiles(int, double *, double *, int64_t, double *, int64_t, int64_t *)
    void sparse_sum_misfits(int, double *, double *, const float *, double *, int64_t, int64_t, int64_t, double *)
    void sparse_prioritise(int, const sparse_cells *, double *, double *, double, double *)
    void sparse_extents(int, const sparse_cells *, double *)
    void sparse_power_sums(int, const sparse_cells *, double *, double *, int64_t *, int64_t, int64_t, double *)
    void sparse_partition(int, const sparse_cells *, int64_t *, double *, double *, int64_t *)
    void sparse_join(int, const sparse_history *, double *, int64_t *, int64_t, double *)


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
    cdef sparse_cells cells = cells_of(values[:1], weight, spans)
    cells.values, cells.d = floats(values), len(values)
    scratch, middle = np.empty(np.diff(spans).max(initial=1)), np.empty(cells.cells, np.int64)
    sparse_partition(<int> current_isa(), &cells, integers(axis), floats(cut), floats(scratch), integers(middle))
    return middle


def farthest(values, weight, spans, scale, directions):
    cdef sparse_cells cells = cells_of(values, weight, spans)
    out = np.empty((cells.cells, len(directions)), np.int64)
    sparse_farthest(<int> current_isa(), &cells, floats(scale), floats(directions), len(directions), integers(out))
    return out


def quantiles(values, weight, levels):
    out = np.empty(len(levels), np.int64)
    cdef int isa = current_isa()
    if not sparse_quantiles(isa, floats(values), floats(weight), len(values), floats(levels), len(out), integers(out)):
        raise MemoryError
    return out


def prioritise(values, weight, spans, centre, scale, double draws, priorities):
    cdef sparse_cells cells = cells_of(values, weight, spans)
    sparse_prioritise(<int> current_isa(), &cells, floats(centre), floats(scale), draws, floats(priorities))


def sum_misfits(traced, centre, const float[:, ::1] fitted, weights):
    count, n, outputs = traced.shape
    out = np.empty((3, n * (n + 3) // 2, outputs))
    cdef int isa = current_isa()
    sparse_sum_misfits(
        isa, floats(traced), floats(centre), &fitted[0, 0], floats(weights), count, states(n), outputs, floats(out)
    )
    return out


cdef sparse_paths paths_of(paths) except *:
    states, released, ended, fate = paths
    return sparse_paths(floats(states), states.shape[1], integers(released), integers(ended), integers(fate))


cdef sparse_quantities quantities_of(int64_t n, centre, scale) except *:
    return sparse_quantities(n, centre.shape[1], len(scale) - len(centre), floats(centre), floats(scale))


def sum_paths(int64_t n, centre, scale, paths, index, weight, starts):
    cdef sparse_quantities quantities = quantities_of(n, centre, scale)
    cdef sparse_paths traced = paths_of(paths)
    cdef int isa = current_isa()
    out = np.empty((len(starts) - 1, *scale.shape))
    if not sparse_sum_paths(
        isa, &quantities, &traced, integers(index), floats(weight), integers(starts), len(out), floats(out)
    ):
        raise MemoryError
    return out


def calibrate(int64_t n, centre, scale, paths, samples, recipe, degree, highest, moments, clouds=None, baseline=None):
    starts, path, coordinates, weight, chance = samples
    cdef sparse_quantities quantities = quantities_of(n, centre, scale)
    cdef sparse_paths traced = paths_of(paths), given = paths_of(paths if clouds is None else clouds)
    cdef sparse_samples drawn = sparse_samples(
        len(moments), states(coordinates.shape[1]), len(recipe), integers(starts), integers(path), NULL,
        floats(coordinates), floats(weight), floats(chance), integers(recipe), integers(degree), integers(highest),
        floats(moments),
    )
    if baseline is not None:
        drawn.baseline = integers(baseline)
    shape = (len(moments), *scale.shape)
    out = (
        np.empty(len(path)), np.empty(shape), np.empty(shape), np.empty(moments.shape), np.empty(len(moments)),
        np.zeros(len(path)),
    )
    cdef sparse_estimates estimates = sparse_estimates(
        floats(out[0]), floats(out[1]), floats(out[2]), floats(out[3]), floats(out[4]), floats(out[5])
    )
    if not sparse_calibrate(<int> current_isa(), &quantities, &traced, &given, &drawn, &estimates):
        raise MemoryError
    return out


def bisect(rows, starts, parts):
    out = np.zeros(len(rows) + 1, np.int64)
    cdef int64_t *ends = integers(out) + 1
    cdef int isa = current_isa()
    return out[: 1 + sparse_bisect(isa, floats(rows), rows.shape[1], integers(starts), integers(parts), len(parts), ends)]


def join(packed, int64_t n, weight, starts, members=None):
    packed = np.asarray(packed, np.float64)
    cdef sparse_history history = sparse_history(
        <double *> cnp.PyArray_DATA(packed), states(n), packed.shape[2], len(packed),
        packed.strides[0] // 8, packed.strides[1] // 8, packed.strides[2] // 8, NULL,
    )
    if members is not None:
        history.members = integers(members)
    out = np.empty((len(starts) - 1, history.outputs, n * (n + 3) // 2))
    sparse_join(<int> current_isa(), &history, floats(weight), integers(starts), len(out), floats(out))
    return out
