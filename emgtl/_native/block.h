/* What the two forms of the convolution block share. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

/* A block's normalisation as rows of one value a channel: output = relu(raw * GAIN + SHIFT). */
enum { GAIN, SHIFT, MEAN, INVERSE_DEVIATION };

/* Zeroed, aligned pieces of one allocation. */
static char *carve(void **pieces[], const size_t sizes[], int count) {
    size_t total = 0;
    for (int i = 0; i < count; i++) total += (sizes[i] + 63) / 64 * 64;
    char *memory = aligned_alloc(64, total), *next = memory;
    if (memory) memset(memory, 0, total);
    for (int i = 0; memory && i < count; next += (sizes[i++] + 63) / 64 * 64) *pieces[i] = next;
    return memory;
}

/* Fills `norm`: in training from the sums over `count` values, which also move the running statistics, and
 * otherwise from the running ones. */
INLINE void fit_norm(const double *sums, const double *squares, double count, const float *gamma, const float *beta,
                     float *running_mean, float *running_variance, float *norm,
                     int training, double momentum, double epsilon) {
    for (int c = 0; c < COUT; c++) {
        double mean = running_mean[c], variance = running_variance[c];
        if (training) {
            mean = sums[c] / count;
            variance = fabs(squares[c] / count - mean * mean);
            running_mean[c] += momentum * (mean - running_mean[c]);
            running_variance[c] += momentum * (variance * count / (count - 1) - running_variance[c]);
        }
        const double inverse = 1 / sqrt(variance + epsilon);
        norm[GAIN * COUT + c] = gamma[c] * inverse;
        norm[SHIFT * COUT + c] = beta[c] - mean * gamma[c] * inverse;
        norm[MEAN * COUT + c] = mean;
        norm[INVERSE_DEVIATION * COUT + c] = inverse;
    }
}

/* Back through the batch's own mean and variance: raw_gradient = GAIN * gradient + slope * raw + offset. */
INLINE void unfit_norm(const double *sums, const float *norm, double count, float *slope, float *offset) {
    for (int c = 0; c < COUT; c++) {
        const double share = norm[GAIN * COUT + c] / count;
        slope[c] = -share * sums[COUT + c] * norm[INVERSE_DEVIATION * COUT + c];
        offset[c] = -share * sums[c] - slope[c] * norm[MEAN * COUT + c];
    }
}
