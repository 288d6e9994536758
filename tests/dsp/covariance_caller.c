/* Runs the feature kernel, so that an emulator can. It reads doubles and writes the features as doubles.
 * The input is the count of windows, the plan's numbers and arrays, and windows × channels × samples. */
#include "covariance.c"

#include <stdio.h>
#include <stdlib.h>

static double *take(int64_t count) {
    double *values = malloc(count * sizeof(double));
    if (fread(values, sizeof(double), count, stdin) != (size_t)count) exit(1);
    return values;
}

int main(void) {
    const double *n = take(9);
    plan p = {n[1], n[2], n[3], n[4], n[5], n[6], n[7], n[8]};
    p.filters = take(5 * p.bands), p.shifts = take(p.terms), p.weights = take(p.terms);
    const int64_t windows = n[0], window = p.channels * p.size, count = windows * p.bands * p.channels * (p.channels + 1) / 2;
    double *memory = calloc(workspace_size(&p), sizeof(double)), *features = malloc(count * sizeof(double));
    log_covariances(&p, take(windows * window), windows, window, p.size, 1, memory, features);
    return fwrite(features, sizeof(double), count, stdout) != (size_t)count;
}
