/* The methods behind one table. */

typedef struct {
    void (*step)(block *);
    void (*interpolant)(block *); /* NULL if the step leaves one */
    const explicit_tableau *table;
    int stages;     /* evaluations in a step, not counting those of a Jacobian's columns */
    int all_stages; /* with those of the interpolant */
    int terms;      /* of the interpolant */
    int order;      /* the power of the step in the error estimate */
} method;

#define EXPLICIT_METHOD(table) \
    static void table##_step(block *b) { explicit_step(b, &table); } \
    static void table##_interpolant(block *b) { explicit_interpolant(b, &table); }
EXPLICIT_METHOD(RK4)
EXPLICIT_METHOD(RK45)
EXPLICIT_METHOD(DOP853)

static const method METHODS[] = {
    [SPARSE_RK4] = {RK4_step, RK4_interpolant, &RK4, 4, 4, 3, 0},
    [SPARSE_RK45] = {RK45_step, RK45_interpolant, &RK45, 6, 6, 4, 5},
    [SPARSE_DOP853] = {DOP853_step, DOP853_interpolant, &DOP853, 12, 15, 7, 8},
    [SPARSE_STIFF] = {stiff_step, NULL, NULL, 11, 11, 4, 5},
};

/* An interpolant's value at θ, from its terms `stride` apart, the step's first state being the first. */
INLINE vd interpolate(const vd *dense, long stride, int terms, vd theta) {
    /* Its terms are taken in pairs, which halves the chain of operations that wait for each other. */
    const vd bump = theta * (1.0 - theta);
    vd sum = dense[terms * stride];
    if (terms % 2) sum = dense[(terms - 1) * stride] + theta * sum;
    UNROLLED for (int pair = terms / 2 - 1; pair >= 0; pair--)
        sum = (dense[2 * pair * stride] + theta * dense[(2 * pair + 1) * stride]) + bump * sum;
    return sum;
}
