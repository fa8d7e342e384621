/* One cloud in the stagnation-point flow, traced by the exported equations with Runge-Kutta steps.
 *
 *     python -m codegen examples/stagnation.toml --out model
 *     cc -std=c99 -Imodel examples/stagnation.c model/model.c -lm -o stagnation && ./stagnation
 *
 * Prints the packed cloud at t = 3, one number a line.
 */
#include <stdio.h>

#include "model.h"

enum { STEPS = 3000 };
enum { MEAN_X = 0, COV_X_X = 4, COV_Y_Y = 8 }; /* slots, from model.h */

static void step(double t, double h, double *cloud) {
    static const double node[4] = {0.0, 0.5, 0.5, 1.0};
    static const double weight[4] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
    double trial[MODEL_SIZE], rate[MODEL_SIZE] = {0}, mean_rate[MODEL_SIZE] = {0};

    for (int stage = 0; stage < 4; stage++) {
        for (int n = 0; n < MODEL_SIZE; n++) trial[n] = cloud[n] + node[stage] * h * rate[n];
        model_rhs(t + node[stage] * h, trial, NULL, rate);
        for (int n = 0; n < MODEL_SIZE; n++) mean_rate[n] += weight[stage] * rate[n];
    }
    for (int n = 0; n < MODEL_SIZE; n++) cloud[n] += h * mean_rate[n];
}

int main(void) {
    const double h = 3.0 / STEPS;
    double cloud[MODEL_SIZE] = {0};

    /* At rest about (-1, 0), with a standard deviation of 0.05 in x and in y. */
    cloud[MEAN_X] = -1.0;
    cloud[COV_X_X] = cloud[COV_Y_Y] = 0.05 * 0.05;

    for (int k = 0; k < STEPS; k++) step(k * h, h, cloud);
    for (int n = 0; n < MODEL_SIZE; n++) printf("%24.16e\n", cloud[n]);
    return 0;
}
