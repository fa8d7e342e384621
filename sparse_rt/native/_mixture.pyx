# cython: auto_pickle=False
"""Clouds that are split and merged in flight. `mixture/mixture.h` says what the fields mean."""

import numpy as np

from libc.stdint cimport int8_t, int32_t
from libc.string cimport memcpy

cdef extern from "mixture/mixture.h" nogil:
    """
    #define methods_for(isa) PICK_FOR_ISA(mixture_methods_of, isa)()
    """
    ctypedef struct sparse_system:
        long n, rows
    ctypedef struct sparse_plan:
        pass
    ctypedef struct mixture_pool:
        long count
        double *packed
        double *weight
        double *time
        int8_t *status
        int32_t *cause
    ctypedef struct mixture_notes:
        double landing_error, sketched, overlooked, pierced
    ctypedef struct mixture_flight:
        void *advance
        void *rates
        const sparse_system *system
        const sparse_system *stepped
        sparse_plan plan
        long most, most_ended, fluctuation, tallied, nfev
        int noisy, walls_are_flat, failure
        const int8_t *is_size
        double t, until, whole_weight, failure_time
        mixture_notes *notes
        mixture_pool moving, ended, waiting
    ctypedef struct mixture_methods:
        int (*reserve)(const mixture_flight *, mixture_pool *, long) noexcept nogil
        int (*survey)(mixture_flight *) noexcept nogil
        int (*begin)(mixture_flight *, double) noexcept nogil
        int (*step)(const mixture_flight *, long, long, long *) noexcept nogil
        int (*end)(mixture_flight *) noexcept nogil
        int (*fit)(mixture_flight *) noexcept nogil
        void (*release)(mixture_flight *) noexcept nogil
    long MIXTURE_NOTES_A_STATE
    const mixture_methods *methods_for(int isa)


cdef int WAITING = 4


cdef void *data_of(array) except? NULL:
    return <void *><size_t>array.__array_interface__["data"][0]


cdef class Mixture:
    cdef mixture_flight c
    cdef const mixture_methods *methods
    cdef object system, stepped, plan, is_size
    cdef readonly object notes

    def __init__(self, int isa, stepper, system, stepped, plan, double t, long most, long most_ended, bint noisy,
                 long fluctuation, sizes, bint walls_are_flat):
        self.methods, self.plan = methods_for(isa), plan
        self.c.advance, self.c.rates = <void *><size_t>stepper[0], <void *><size_t>stepper[1]
        self.c.plan = (<sparse_plan *><size_t>plan.address)[0]
        self.c.t, self.c.most, self.c.most_ended, self.c.failure = t, most, most_ended, -1
        self.c.noisy, self.c.fluctuation, self.c.walls_are_flat = noisy, fluctuation, walls_are_flat
        self.use(system, stepped)
        self.is_size = np.zeros(self.c.system.n, np.int8)
        self.is_size[list(sizes)] = 1
        self.notes = np.zeros(sizeof(mixture_notes) // sizeof(double) + MIXTURE_NOTES_A_STATE * self.c.system.n)
        self.c.is_size, self.c.notes = <int8_t *>data_of(self.is_size), <mixture_notes *>data_of(self.notes)

    def __dealloc__(self):
        if self.methods:
            self.methods.release(&self.c)

    def use(self, system, stepped):
        self.system, self.stepped = system, stepped
        self.c.system, self.c.stepped = <sparse_system *><size_t>system.address, <sparse_system *><size_t>stepped.address

    @property
    def t(self):
        return self.c.t

    @property
    def moving(self):
        return self.c.moving.count

    @property
    def nfev(self):
        return self.c.nfev

    @property
    def wall_doubts(self):
        cdef const mixture_notes *notes = self.c.notes
        return notes.landing_error, notes.sketched, notes.overlooked, notes.pierced

    @property
    def failure(self):
        return None if self.c.failure < 0 else (self.c.failure, self.c.failure_time)

    def load(self, const double[:, ::1] packed, const double[::1] weight, const int8_t[::1] status,
             const double[::1] time, const int32_t[::1] cause):
        cdef long rows = self.c.system.rows, cloud, place
        cdef mixture_pool *pool
        if packed.shape[1] != rows or not len(packed) == len(weight) == len(status) == len(time) == len(cause):
            raise ValueError("the clouds and the equations do not fit together")
        self.c.moving.count = self.c.ended.count = self.c.waiting.count = self.c.tallied = 0
        self.c.whole_weight = 0
        for cloud in range(len(weight)):
            pool = &self.c.waiting if status[cloud] == WAITING else &self.c.ended if status[cloud] else &self.c.moving
            self.check(self.methods.reserve(&self.c, pool, pool.count + 1))
            place, pool.count = pool.count, pool.count + 1
            memcpy(pool.packed + place * rows, &packed[cloud, 0], rows * sizeof(double))
            pool.weight[place], pool.time[place] = weight[cloud], time[cloud]
            pool.status[place], pool.cause[place] = status[cloud], cause[cloud]
            self.c.whole_weight += weight[cloud]

    def clouds(self):
        cdef mixture_pool[3] pools = [self.c.moving, self.c.ended, self.c.waiting]
        cdef long rows = self.c.system.rows, count = pools[0].count + pools[1].count + pools[2].count, at = 0, index, cloud
        arrays = np.empty((count, rows)), np.empty(count), np.empty(count, np.int8), np.empty(count), np.empty(count, np.int32)
        cdef double[:, ::1] packed = arrays[0]
        cdef double[::1] weight = arrays[1], time = arrays[3]
        cdef int8_t[::1] status = arrays[2]
        cdef int32_t[::1] cause = arrays[4]
        for index in range(3):
            for cloud in range(pools[index].count):
                memcpy(&packed[at, 0], pools[index].packed + cloud * rows, rows * sizeof(double))
                weight[at], time[at] = pools[index].weight[cloud], pools[index].time[cloud]
                status[at], cause[at] = pools[index].status[cloud], pools[index].cause[cloud]
                at += 1
        return arrays

    def survey(self):
        return self.check(self.methods.survey(&self.c)) == 1

    def begin(self, double goal):
        cdef int outcome
        with nogil:
            outcome = self.methods.begin(&self.c, goal)
        self.check(outcome)

    def step(self, long first, long end):
        cdef long nfev = 0
        cdef int outcome
        if not 0 <= first <= end <= self.c.moving.count:
            raise IndexError("there are no such moving clouds")
        with nogil:
            outcome = self.methods.step(&self.c, first, end, &nfev)
        self.c.nfev += nfev
        self.check(outcome)

    def end(self):
        cdef int outcome
        with nogil:
            outcome = self.methods.end(&self.c)
        self.check(outcome)

    def fit(self):
        self.check(self.methods.fit(&self.c))

    cdef int check(self, int outcome) except -1:
        if outcome < 0:
            self.stepped.raise_for(outcome)
            self.system.raise_for(outcome)
        return max(outcome, 0)
