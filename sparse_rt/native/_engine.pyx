# cython: auto_pickle=False
"""The stepper. These classes hold the arrays that its pointers refer to; engine.h says what they mean."""

cimport numpy as np
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, isfinite
from libc.stdint cimport int8_t, int32_t, uint32_t, uint64_t
from libc.stdlib cimport malloc
from libc.string cimport memcpy

np.import_array()

cdef extern from "engine.h" nogil:
    """
    #define advance(isa, ...) PICK_FOR_ISA(sparse_advance, isa)(__VA_ARGS__)
    #define evaluate(isa, ...) PICK_FOR_ISA(sparse_rates, isa)(__VA_ARGS__)
    #define find_contacts(isa, ...) PICK_FOR_ISA(sparse_wall_contacts, isa)(__VA_ARGS__)
    #define advance_address(isa) ((size_t)PICK_FOR_ISA(sparse_advance, isa))
    #define evaluate_address(isa) ((size_t)PICK_FOR_ISA(sparse_rates, isa))
    """
    size_t advance_address(int isa)
    size_t evaluate_address(int isa)
    ctypedef void sparse_prepare(const double *, double *)
    ctypedef struct sparse_source:
        void *context
        int (*jets)(void *, long, const double *, const double *, long, int, double *, long) noexcept
    ctypedef struct sparse_wall:
        double normal_restitution, tangential_restitution, deposition_velocity
        long status, bounces
    ctypedef struct wall_contact:
        long wall
        double distance, speed
        double normal[3]
    ctypedef struct sparse_system:
        long dim, n, rows, jet_rows, wall_count, surface_count, surface_state_count, fluctuation
        void *rates
        void *surfaces
        void *points
        const double *rate_constants
        const double *surface_constants
        const sparse_wall *walls
        const long **patch_walls
        const long *surface_walls
        const double *surface_programs
        const long *surface_states
        int surfaces_read_jets, source_count, noisy
        const sparse_source **sources
        const long *source_rows
        unsigned long gradient_sources
    ctypedef struct sparse_plan:
        int method, may_turn_stiff, like_scipy, judged
        long width, first_output, end_output
        double rtol, first_step, max_step, max_steps, t_start, t_final, leg_start, leg_end
        const double *atol
        const double *times
        const void *walk
    ctypedef struct sparse_progress:
        pass
    ctypedef struct sparse_chunk:
        long count, first, keep_from, history_stride, log_capacity, log_count, nfev
        int started
        double *state
        double *rate
        sparse_progress *progress
        const double *weight
        const double *start
        double *doubt
        int8_t *status
        double *stop_time
        int32_t *cause
        double *joined
        double *history
        double *log
        int (*poll)(void *, double) noexcept
        void *poll_context
    int SPARSE_NO_MEMORY, SPARSE_CARRIER_REFUSED, SPARSE_LARGEST_DOUBT, SPARSE_DOUBT_ENTRIES
    void sparse_free_chunk(sparse_chunk *)
    int find_contacts(int isa, const sparse_system *, double, const double *, double, wall_contact *, int)
    int sparse_lanes(int isa)
    int advance(int isa, const sparse_system *, const sparse_plan *, sparse_chunk *)
    int evaluate(int isa, const sparse_system *, long, const double *, const double *, double *)

cdef extern from "walk.h" nogil:
    """
    #define walk(isa, ...) PICK_FOR_ISA(sparse_walk, isa)(__VA_ARGS__)
    #define draw(isa, ...) PICK_FOR_ISA(sparse_random, isa)(__VA_ARGS__)
    """
    ctypedef struct sparse_guide:
        int spells, opens, released
        double spell
        uint64_t nets, turn
        const uint32_t *generators
        const double *moves
        const double *mix
        const uint32_t *shifts
        const double *axes
    ctypedef struct sparse_walk_plan:
        sparse_guide guide
        uint64_t key, first
        double stride, tolerance, dry_size
        int halvings, shared, diffuses, slow_axis, shrinking, brevity
    int walk(int isa, const sparse_system *, const sparse_plan *, sparse_chunk *)
    void draw(int isa, uint64_t key, const uint32_t *counter, uint32_t *words, long count, double *normals)


cdef void *data_of(np.ndarray array, int kind, long size) except? NULL:
    if np.PyArray_TYPE(array) != kind or not np.PyArray_ISCARRAY_RO(array) or np.PyArray_SIZE(array) < size:
        raise ValueError("the stepper needs a contiguous array of another type or size")
    return np.PyArray_DATA(array)


cdef double *doubles(np.ndarray array, long size) except? NULL:
    return <double *>data_of(array, np.NPY_DOUBLE, size)


cdef np.ndarray empty(int kind, int axes, np.npy_intp first, np.npy_intp second=0, np.npy_intp third=0):
    cdef np.npy_intp[3] shape = [first, second, third]
    return np.PyArray_EMPTY(axes, shape, kind, 0)


def random_numbers(int isa, uint64_t key, counter, long count):
    cdef uint32_t[4] at = counter, words
    cdef np.ndarray normals = empty(np.NPY_DOUBLE, 2, count, 6)
    draw(isa, key, at, words, count, doubles(normals, 0))
    return words, normals


def stepper_addresses(int isa):
    return advance_address(isa), evaluate_address(isa)


cdef class Kernel:
    cdef readonly size_t address
    cdef np.ndarray constants

    def __init__(self, size_t prepare, size_t address, long constant_count, np.ndarray parameters):
        self.address, self.constants = address, empty(np.NPY_DOUBLE, 1, constant_count)
        (<sparse_prepare *>prepare)(doubles(parameters, 0), doubles(self.constants, 0))


cdef class Callback:
    cdef sparse_source source
    cdef object function
    cdef long dim, rows, lanes
    cdef public object error

    def __init__(self, function, long dim, long rows, int isa):
        self.function, self.dim, self.rows, self.lanes = function, dim, rows, sparse_lanes(isa)
        self.source.context, self.source.jets = <void *>self, call_back

    @property
    def address(self):
        return <size_t>&self.source

    cdef fill(self, long count, const double *t, const double *y, long y_rows, double *jets, long jet_rows):
        cdef long lanes = self.lanes, dim = self.dim, points = 0, lane, row
        cdef np.ndarray times = empty(np.NPY_DOUBLE, 1, count * lanes)
        cdef np.ndarray positions = empty(np.NPY_DOUBLE, 2, count * lanes, dim)
        cdef np.ndarray chosen = empty(np.NPY_LONG, 1, count * lanes)
        cdef double *time = doubles(times, 0)
        cdef double *position = doubles(positions, 0)
        cdef long *place = <long *>np.PyArray_DATA(chosen)
        cdef double total
        # A trial step can hold NaN, which a user's function should not have to bear.
        for lane in range(count * lanes):
            total = time[points] = t[lane]
            for row in range(dim):
                position[points * dim + row] = y[(lane // lanes * y_rows + row) * lanes + lane % lanes]
                total += position[points * dim + row]
            place[points] = lane // lanes * jet_rows * lanes + lane % lanes
            if isfinite(total):
                points += 1
            else:
                for row in range(self.rows):
                    jets[place[points] + row * lanes] = NAN
        if not points:
            return
        answer = self.function(times[:points], positions[:points])
        cdef const double *values = doubles(answer, points * self.rows)
        for row in range(self.rows):
            for lane in range(points):
                jets[place[lane] + row * lanes] = values[row * points + lane]


cdef int call_back(void *context, long count, const double *t, const double *y, long y_rows, int derivatives,
                   double *jets, long jet_rows) noexcept with gil:
    try:
        (<Callback>context).fill(count, t, y, y_rows, jets, jet_rows)
    except BaseException as error:
        (<Callback>context).error = error
        return SPARSE_CARRIER_REFUSED if isinstance(error, Exception) else -1
    return 0


cdef class Walls:
    cdef np.ndarray table, patch_walls, surface_walls, surface_programs, surface_states
    cdef Kernel surfaces
    cdef bint reads_jets
    cdef list kept
    cdef readonly bint act

    def __init__(self, behaviours, patch_walls, Kernel surfaces, np.ndarray surface_walls, np.ndarray surface_programs,
                 np.ndarray surface_states, bint reads_jets):
        self.table = empty(np.NPY_DOUBLE, 2, len(behaviours), sizeof(sparse_wall) // sizeof(double))
        cdef sparse_wall *wall = <sparse_wall *>np.PyArray_DATA(self.table)
        for status, restitution, deposition_velocity in behaviours:
            wall.status, wall.bounces, wall.deposition_velocity = status, restitution is not None, deposition_velocity
            wall.normal_restitution, wall.tangential_restitution = restitution or (0, 0)
            wall += 1
        self.kept, self.patch_walls = list(patch_walls), empty(np.NPY_UINTP, 1, len(patch_walls))
        self.act = surfaces is not None
        for index, places in enumerate(patch_walls):
            self.patch_walls[index] = 0 if places is None else <size_t>data_of(places, np.NPY_LONG, 1)
            self.act |= places is not None
        self.surfaces, self.surface_walls, self.surface_states = surfaces, surface_walls, surface_states
        self.surface_programs, self.reads_jets = surface_programs, reads_jets


cdef class System:
    cdef sparse_system c
    cdef int isa
    cdef object kept, sources

    def __init__(self, int isa, long dim, long n, long rows, Kernel rates, sources, long jet_rows,
                 unsigned long gradient_sources, Walls walls not None, bint noisy, long fluctuation, System points):
        cdef np.ndarray addresses = empty(np.NPY_UINTP, 1, len(sources)), first_rows = empty(np.NPY_LONG, 1, len(sources))
        cdef np.ndarray patch_walls = np.PyArray_NewCopy(walls.patch_walls, np.NPY_CORDER)
        if len(patch_walls) != len(sources):
            raise ValueError("the walls and the sources do not fit together")
        self.isa, self.kept = isa, (rates, walls, points, addresses, first_rows, patch_walls)
        self.sources = [source for source, _ in sources]
        self.c.dim, self.c.n, self.c.rows, self.c.jet_rows = dim, n, rows, jet_rows
        self.c.rates, self.c.rate_constants = <void *>rates.address, doubles(rates.constants, 0)
        self.c.noisy, self.c.fluctuation, self.c.gradient_sources = noisy, fluctuation, gradient_sources
        for index, (source, row) in enumerate(sources):
            addresses[index], first_rows[index] = source.address, row
            if isinstance(source, Callback):
                patch_walls[index] = 0
        self.c.source_count, self.c.source_rows = len(sources), <long *>np.PyArray_DATA(first_rows)
        self.c.sources = <const sparse_source **>np.PyArray_DATA(addresses)
        self.c.walls, self.c.wall_count = <sparse_wall *>np.PyArray_DATA(walls.table), len(walls.table) - 1
        self.c.patch_walls = <const long **>np.PyArray_DATA(patch_walls)
        if walls.surfaces is not None:
            self.c.surfaces, self.c.surfaces_read_jets = <void *>walls.surfaces.address, walls.reads_jets
            self.c.surface_constants = doubles(walls.surfaces.constants, 0)
            self.c.surface_walls = <long *>data_of(walls.surface_walls, np.NPY_LONG, 1)
            self.c.surface_programs = doubles(walls.surface_programs, 2)
            self.c.surface_states = <long *>data_of(walls.surface_states, np.NPY_LONG, 0)
            self.c.surface_count, self.c.surface_state_count = len(walls.surface_walls), len(walls.surface_states)
        if points is not None:
            self.c.points, self.sources = &points.c, points.sources + self.sources

    @property
    def address(self):
        return <size_t>&self.c

    def contacts(self, double t, np.ndarray state, double reach):
        cdef wall_contact[16] found
        cdef int count = find_contacts(self.isa, &self.c, t, doubles(state, self.c.n), reach, found, 16)
        return [(found[k].wall, found[k].distance, found[k].normal, found[k].speed) for k in range(count)]

    def rates(self, np.ndarray t, np.ndarray packed):
        cdef long count = np.PyArray_SIZE(t)
        cdef np.ndarray rates = empty(np.NPY_DOUBLE, 2, count, self.c.rows)
        cdef double *times = doubles(t, 0)
        cdef double *states = doubles(packed, count * self.c.rows)
        cdef double *out = doubles(rates, 0)
        cdef int outcome
        with nogil:
            outcome = evaluate(self.isa, &self.c, count, times, states, out)
        self.raise_for(outcome)
        return rates

    @property
    def address(self):
        return <size_t>&self.c

    cpdef raise_for(self, int outcome):
        if outcome == SPARSE_NO_MEMORY:
            raise MemoryError("the stepper could not get its working memory")
        for source in self.sources if outcome else ():
            if isinstance(source, Callback) and source.error is not None:
                error, source.error = source.error, None
                raise error


cdef class Plan:
    cdef sparse_plan c
    cdef sparse_walk_plan walk
    cdef object guide  # owns the arrays of `walk`
    cdef np.ndarray atol, times

    def __init__(self, int method, bint may_turn_stiff, bint like_scipy, long width, double rtol, np.ndarray atol,
                 double first_step, double max_step, double max_steps, double t_start, double t_final,
                 np.ndarray times, bint judged=False):
        self.c.judged = judged
        self.atol, self.times = atol, times
        self.c.method, self.c.may_turn_stiff, self.c.like_scipy = method, may_turn_stiff, like_scipy
        self.c.width, self.c.rtol, self.c.atol, self.c.times = width, rtol, doubles(atol, 0), doubles(times, 0)
        self.c.first_step, self.c.max_step, self.c.max_steps = first_step, max_step, max_steps
        self.c.t_start, self.c.t_final, self.c.leg_end = t_start, t_final, t_start

    def walk_randomly(self, uint64_t key, uint64_t first, double stride, int halvings, int shared, double tolerance,
                      bint diffuses, int slow_axis, int shrinking, double dry_size, int brevity, guide):
        cdef sparse_guide *c = &self.walk.guide
        if guide is not None:
            self.guide = guide
            c.spells, c.spell, c.opens, c.released, c.nets, c.turn = guide[:6]
            generators, shifts, axes, moves, mix = guide[6:]
            c.generators = <const uint32_t *><const char *><bytes>generators
            c.shifts = <const uint32_t *><const char *><bytes>shifts
            c.axes = <const double *><const char *><bytes>axes
            if moves:
                c.moves, c.mix = <const double *><const char *><bytes>moves, <const double *><const char *><bytes>mix
        self.walk.shrinking, self.walk.dry_size, self.walk.brevity = shrinking, dry_size, brevity
        self.walk.key, self.walk.first, self.walk.stride, self.walk.tolerance = key, first, stride, tolerance
        self.walk.halvings, self.walk.shared, self.walk.diffuses, self.walk.slow_axis = halvings, shared, diffuses, slow_axis
        self.c.walk = &self.walk

    @property
    def address(self):
        return <size_t>&self.c

    def next_leg(self, double end):
        cdef double direction = -1 if self.c.t_final < self.c.t_start else 1
        self.c.leg_start, self.c.leg_end, self.c.first_output = self.c.leg_end, end, self.c.end_output
        while self.c.end_output < np.PyArray_SIZE(self.times):
            if direction * self.c.times[self.c.end_output] > direction * end:
                break
            self.c.end_output += 1


cdef class Records:
    cdef readonly np.ndarray packed, weight, status, stop_time, cause, joined, history, start, doubt
    cdef readonly long chunk_size, chunk_count, keep_from, nfev

    def __init__(self, np.ndarray packed, np.ndarray weight, long n, long outputs, long keep_from, long chunk_size,
                 np.ndarray start=None):
        cdef long count = np.PyArray_DIM(packed, 0), cloud
        self.packed, self.keep_from, self.chunk_size = packed, keep_from, chunk_size
        self.weight = np.PyArray_FROM_OTF(weight, np.NPY_DOUBLE, np.NPY_ARRAY_IN_ARRAY)
        self.chunk_count = (count + chunk_size - 1) // chunk_size
        self.status, self.cause = empty(np.NPY_INT8, 1, count), empty(np.NPY_INT32, 1, count)
        self.stop_time = empty(np.NPY_DOUBLE, 1, count)
        self.joined = empty(np.NPY_DOUBLE, 3, self.chunk_count, outputs, n + n * (n + 1) // 2)
        self.history = empty(np.NPY_DOUBLE, 3, outputs - keep_from, count, np.PyArray_DIM(packed, 1))
        self.start = None if start is None else np.PyArray_FROM_OTF(start, np.NPY_DOUBLE, np.NPY_ARRAY_IN_ARRAY)
        cdef np.npy_intp[2] doubts = [self.chunk_count, SPARSE_DOUBT_ENTRIES + n]
        self.doubt = np.PyArray_ZEROS(2, doubts, np.NPY_DOUBLE, 0)
        for cloud in range(count):
            (<int8_t *>np.PyArray_DATA(self.status))[cloud] = 0
            (<int32_t *>np.PyArray_DATA(self.cause))[cloud] = -1
            (<double *>np.PyArray_DATA(self.stop_time))[cloud] = NAN

    def chunks(self):
        return [Chunk(self, index) for index in range(self.chunk_count)]

    def largest_doubt(self):
        cdef double largest = 0
        cdef long chunk
        for chunk in range(self.chunk_count):
            largest = max(largest, (<double *>np.PyArray_GETPTR1(self.doubt, chunk))[SPARSE_LARGEST_DOUBT])
        return largest

    def any_failed(self):
        cdef long cloud
        for cloud in range(np.PyArray_SIZE(self.status)):
            if (<int8_t *>np.PyArray_DATA(self.status))[cloud] < 0:
                return True
        return False


cdef class Chunk:
    cdef sparse_chunk c
    cdef Records records
    cdef const double *release
    cdef long rows
    cdef object poll, error

    def __init__(self, Records records, long index):
        cdef long count = np.PyArray_DIM(records.packed, 0), first = index * records.chunk_size
        self.records, self.rows = records, np.PyArray_DIM(records.packed, 1)
        self.release = doubles(records.packed, 0) + first * self.rows
        self.c.count, self.c.keep_from = min(records.chunk_size, count - first), records.keep_from
        self.c.first, self.c.weight = first, doubles(records.weight, count) + first
        self.c.start = NULL if records.start is None else doubles(records.start, count) + first
        self.c.doubt = <double *>np.PyArray_GETPTR1(records.doubt, index)
        self.c.status = <int8_t *>np.PyArray_DATA(records.status) + first
        self.c.cause = <int32_t *>np.PyArray_DATA(records.cause) + first
        self.c.stop_time = doubles(records.stop_time, 0) + first
        self.c.joined = <double *>np.PyArray_GETPTR1(records.joined, index)
        self.c.history, self.c.history_stride = doubles(records.history, 0) + first * self.rows, count * self.rows
        self.c.poll, self.c.poll_context = poll_python, <void *>self

    def __dealloc__(self):
        sparse_free_chunk(&self.c)

    def advance(self, System system, Plan plan, poll=None, np.ndarray log=None):
        cdef long size = self.c.count * self.rows, nfev = self.c.nfev
        cdef int outcome
        if self.rows != system.c.rows or np.PyArray_SIZE(plan.atol) < (self.rows if plan.c.like_scipy else system.c.n):
            raise ValueError("the clouds, the tolerances and the equations do not fit together")
        if not self.c.started:
            self.c.state = <double *>malloc(2 * size * sizeof(double) + self.c.count * sizeof(sparse_progress))
            system.raise_for(0 if self.c.state else SPARSE_NO_MEMORY)
            self.c.rate, self.c.progress = self.c.state + size, <sparse_progress *>(self.c.state + 2 * size)
            memcpy(self.c.state, self.release, size * sizeof(double))
        elif not self.c.state:
            raise ValueError("this chunk has finished its run")
        self.poll, self.c.log_count = poll, 0
        self.c.log = NULL if log is None else doubles(log, 0)
        self.c.log_capacity = 0 if log is None else np.PyArray_DIM(log, 0)
        with nogil:
            if plan.c.walk:
                outcome = walk(system.isa, &system.c, &plan.c, &self.c)
            else:
                outcome = advance(system.isa, &system.c, &plan.c, &self.c)
        self.records.nfev += self.c.nfev - nfev
        if plan.c.leg_end == plan.c.t_final and log is None:
            sparse_free_chunk(&self.c)
        if self.error is not None:
            raise self.error
        system.raise_for(outcome)
        return self.c.log_count


cdef int poll_python(void *context, double share) noexcept with gil:
    cdef Chunk chunk = <Chunk>context
    try:
        PyErr_CheckSignals()
        if chunk.poll is not None:
            chunk.poll(share)
    except BaseException as error:
        chunk.error = error
        return -1
    return 0
