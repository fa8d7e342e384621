"""Tensor-product splines as carriers for the stepper, and at plain arrays of points."""

cimport numpy as cnp

cnp.import_array()

cdef extern from "spline/spline.h" nogil:
    enum:
        SPLINE_PADDING
        SPLINE_MAX_COMPONENTS
        SPLINE_TILE

    ctypedef struct sparse_source:
        pass

    ctypedef struct spline_axis:
        long cells
        const double *nodes
        const double *basis
        const long *guide
        double spacing, period, frequency, density, last_bucket, slack
        long candidates, stride, gap_stride

    ctypedef struct sparse_spline:
        int dim, order
        long components
        spline_axis axes[3]
        const double *coefficients[2]
        const unsigned char *gaps[2]
        double start, duration

    ctypedef void (*sampler)(
        sparse_spline *, long, const double *, long, const double *, double *, double *, double *
    ) noexcept nogil

    ctypedef struct spline_factors:
        long nodes, unknowns, steps
        const long *row_of_equation
        const long *targets
        const long *sources
        const double *multipliers
        const double *scales
        const long *row_of_unknown

    ctypedef void (*solver)(const spline_factors *, long, long, const double *, double *, double *) noexcept nogil

    solver spline_solver(int isa)
    sparse_source spline_source(sparse_spline *spline, int isa)
    sampler spline_sampler(int isa)

PADDING = SPLINE_PADDING
MAX_COMPONENTS = SPLINE_MAX_COMPONENTS


cdef void *data(cnp.ndarray array, int kind) except? NULL:
    if array is None:
        return NULL
    if cnp.PyArray_TYPE(array) != kind or not cnp.PyArray_ISCARRAY_RO(array):
        raise TypeError("the spline evaluator needs contiguous arrays of its own types")
    return cnp.PyArray_DATA(array)


cdef double *doubles(cnp.ndarray array) except? NULL:
    return <double *> data(array, cnp.NPY_DOUBLE)


cdef long *longs(cnp.ndarray array) except? NULL:
    return <long *> data(array, cnp.NPY_LONG)


def solve(factors, cnp.ndarray values, cnp.ndarray coefficients, int isa):
    cdef long before = cnp.PyArray_DIM(values, 0), after = cnp.PyArray_DIM(values, 2)
    cdef spline_factors lu
    lu.nodes = cnp.PyArray_DIM(values, 1)
    lu.unknowns = cnp.PyArray_DIM(coefficients, 1)
    lu.row_of_equation = longs(factors.row_of_equation)
    lu.steps = len(factors.targets)
    lu.targets = longs(factors.targets)
    lu.sources = longs(factors.sources)
    lu.multipliers = doubles(factors.multipliers)
    lu.scales = doubles(factors.scales)
    lu.row_of_unknown = longs(factors.row_of_unknown)
    cdef cnp.npy_intp size = lu.unknowns * SPLINE_TILE + 8
    scratch = cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)
    # Rows that start on a cache line are read and written fastest.
    cdef double *tile = <double *> ((<size_t> doubles(scratch) + 63) // 64 * 64)
    cdef double *source = doubles(values)
    cdef double *target = doubles(coefficients)
    with nogil:
        spline_solver(isa)(&lu, before, after, source, target, tile)


cdef class Spline:
    cdef sparse_spline spline
    cdef sparse_source source
    cdef int isa
    cdef object borrowed

    def __init__(self, axes, coefficients, gaps, double start, double duration, int isa):
        cdef spline_axis *target
        cdef cnp.ndarray first = coefficients[0]
        cdef long gap_stride = 1
        cdef int d, frame
        self.borrowed = axes, coefficients, gaps
        self.isa = isa
        self.spline.dim = len(axes)
        self.spline.order = axes[0].degree + 1
        self.spline.components = cnp.PyArray_DIM(first, self.spline.dim)
        self.spline.start = start
        self.spline.duration = duration
        for frame in range(len(coefficients)):
            self.spline.coefficients[frame] = doubles(coefficients[frame])
            self.spline.gaps[frame] = <unsigned char *> data(gaps[frame], cnp.NPY_BOOL)
        for d in reversed(range(self.spline.dim)):
            axis, target = axes[d], &self.spline.axes[d]
            target.cells = len(axis.nodes) - 1
            target.nodes = doubles(axis.nodes)
            target.basis = doubles(axis.basis)
            target.spacing = axis.spacing
            target.period = axis.period
            target.frequency = 1 / target.period if target.period else 0
            target.density = axis.buckets / (target.nodes[target.cells] - target.nodes[0])
            target.last_bucket = axis.buckets - 1
            target.guide = longs(axis.guide)
            target.candidates = axis.candidates
            target.slack = axis.slack
            target.stride = cnp.PyArray_STRIDE(first, d) // sizeof(double)
            target.gap_stride = gap_stride
            gap_stride *= target.cells + 1
        self.source = spline_source(&self.spline, isa)

    @property
    def address(self):
        return <size_t> &self.source

    def sample(self, cnp.ndarray t, cnp.ndarray points, value, gradient=None, hessian=None):
        cdef long count = cnp.PyArray_DIM(points, 0), t_step = cnp.PyArray_NDIM(t)
        cdef double *times = doubles(t)
        cdef double *positions = doubles(points)
        cdef double *values = doubles(value)
        cdef double *gradients = doubles(gradient)
        cdef double *hessians = doubles(hessian)
        with nogil:
            spline_sampler(self.isa)(&self.spline, count, times, t_step, positions, values, gradients, hessians)
