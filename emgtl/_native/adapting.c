/* The inner loops of emgtl/dsp/adaptation/search.py and online.py, which explain the mathematics and hold every
 * constant. In NumPy they are hundreds of small calls for each window. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define EACH(d, count) _Pragma("omp simd") for (int64_t d = 0; d < (count); d++)
#define NO_GESTURE (-1)

/* emgtl/_native/_adapting.py has the same fields, and those of `rule`. */
typedef struct {
    int64_t classes, dimensions;
    const float *means; /* fractions × classes × dimensions */
    const float *drift, *offset_variance;
    const int64_t *order, *fraction; /* of each placement */
} search;

/* Of a positive, normal number, to a float's precision. Unlike logf, a loop of these can be vectorised. */
INLINE float logarithm(float x) {
    union { float number; int32_t bits; } near_one = {x};
    const int32_t exponent = (near_one.bits - 0x3f3504f3) >> 23; /* those are the bits of the root of a half */
    near_one.bits -= exponent * (1 << 23);
    const float r = (near_one.number - 1) / (near_one.number + 1), s = r * r;
    return 0.69314718f * exponent + r * (2 + s * (2.f / 3 + s * (2.f / 5 + s * (2.f / 7 + s * (2.f / 9)))));
}

/* What one explanation's holds say of today's class means. `work` has room for (classes + 2) × dimensions. */
INLINE void move(const search *s, int64_t placement, const float *weights, const float *restrict sums, float share,
                 float *restrict means, float *restrict variances, float *restrict work) {
    const int64_t n = s->dimensions;
    const float *restrict drift = s->drift, *restrict placed = s->means + s->fraction[placement] * s->classes * n;
    float *restrict spread = work, *restrict offset = work + n, *restrict unknown = work + 2 * n;
    EACH(d, n) spread[d] = 1 / s->offset_variance[d], offset[d] = 0;
    for (int64_t c = 0; c < s->classes; c++) {
        const float weight = weights[c];
        EACH(d, n) {
            const float open = unknown[c * n + d] = 1 / (weight * drift[d] + 1);
            spread[d] += weight * open, offset[d] += sums[c * n + d] * open;
        }
    }
    EACH(d, n) spread[d] = 1 / spread[d], offset[d] *= spread[d];
    for (int64_t at = 0; at < s->classes * n; at += n)
        EACH(d, n) {
            means[at + d] = placed[at + d] + share * unknown[at + d] * (offset[d] + drift[d] * sums[at + d]);
            variances[at + d] = unknown[at + d] * (drift[d] + unknown[at + d] * spread[d]);
        }
}

int64_t posterior(const search *s, int64_t rows, const int64_t *placement, const float *weights, const float *sums,
                  double share, float *means, float *variances, float *work) {
    const int64_t size = s->classes * s->dimensions;
    for (int64_t r = 0; r < rows; r++)
        move(s, placement[r], weights + r * s->classes, sums + r * size, share, means + r * size, variances + r * size, work);
    return 0;
}

typedef struct {
    int64_t row, label;
    double squares, penalty, score;
} candidate;

/* `best` stays in order, and of equals the earlier comes first. */
INLINE void offer(candidate *best, int64_t *count, int64_t width, candidate new) {
    if (*count == width && !(new.score > best[width - 1].score)) return;
    int64_t at = *count < width ? (*count)++ : width - 1;
    for (; at && new.score > best[at - 1].score; at--) best[at] = best[at - 1];
    best[at] = new;
}

/* The `width` best ways to explain one more hold, which is `seen` in each order. There must be as many. A `label`
 * below zero leaves the class open. `totals` gets the squares, the penalties and the scores. */
int64_t extend(const search *s, int64_t rows, int64_t holds, const int64_t *placement, const int64_t *labels,
               const float *weights, const float *sums, const double *squares, const double *penalty, const float *seen,
               int64_t label, int64_t width, double hold_noise, double evidence, double new_class, double scale_prior,
               double outlier_distance, int64_t *new_placement, int64_t *new_labels, float *new_weights, float *new_sums,
               double *totals, float *work) {
    const int64_t classes = s->classes, n = s->dimensions, size = classes * n;
    const float noise = hold_noise, far = outlier_distance;
    float *restrict means = work + size + 2 * n, *restrict variances = means + size, outlier = 0;
    _Pragma("omp simd reduction(+: outlier)")
    for (int64_t d = 0; d < n; d++) outlier += logarithm(far * (noise + 1.5f * s->drift[d]));
    candidate best[width];
    int64_t count = 0;
    for (int64_t r = 0; r < rows; r++) {
        const float *restrict hold = seen + s->order[placement[r]] * n;
        double numbers = scale_prior;
        for (int64_t h = 0; h < holds; h++) numbers += evidence * (labels[r * holds + h] != NO_GESTURE);
        move(s, placement[r], weights + r * classes, sums + r * size, 1, means, variances, work);
        for (int64_t c = label < 0 ? 0 : label; c <= (label < 0 ? classes : label); c++) {
            candidate new = {r, NO_GESTURE, squares[r], penalty[r] + evidence / 2 * (outlier / n + 1), 0};
            if (c < classes) {
                float error = 0, spread = 0;
                _Pragma("omp simd reduction(+: error, spread)")
                for (int64_t d = 0; d < n; d++) {
                    const float away = hold[d] - means[c * n + d], variance = variances[c * n + d] + noise;
                    error += away * away / variance, spread += logarithm(variance);
                }
                new.label = c, new.squares += evidence * error / n;
                new.penalty = penalty[r] + evidence / 2 * (spread / n + 1) + new_class * (weights[r * classes + c] == 0);
            }
            const double own = numbers + evidence * (c < classes);
            new.score = -new.penalty - own / 2 * log((scale_prior + new.squares) / own);
            offer(best, &count, width, new);
        }
    }
    for (int64_t i = 0; i < count; i++) {
        const int64_t r = best[i].row, c = best[i].label, place = new_placement[i] = placement[r];
        totals[i] = best[i].squares, totals[width + i] = best[i].penalty, totals[2 * width + i] = best[i].score;
        memcpy(new_labels + i * (holds + 1), labels + r * holds, holds * sizeof *labels);
        memcpy(new_weights + i * classes, weights + r * classes, classes * sizeof *weights);
        memcpy(new_sums + i * size, sums + r * size, size * sizeof *sums);
        new_labels[i * (holds + 1) + holds] = c;
        if (c == NO_GESTURE) continue;
        const float *hold = seen + s->order[place] * n, *placed = s->means + s->fraction[place] * size + c * n;
        new_weights[i * classes + c] += 1 / noise;
        EACH(d, n) new_sums[i * size + c * n + d] += (hold[d] - placed[d]) / noise;
    }
    return count;
}

/* A few explanations, which have `distinct` orders of the features among them. */
typedef struct {
    int64_t rows, classes, dimensions, distinct;
    double sharpness, least_distance;
    const int64_t *orders, *order; /* distinct × features, and each row's place among them */
    const float *basis, *means, *precisions;
    const double *biases;
} rule;

/* Each class's probability for one window. */
int64_t decide(const rule *r, const float *features, double *probabilities) {
    const int64_t n = r->dimensions, classes = r->classes, count = r->rows * classes;
    float seen[r->distinct * n];
    memset(seen, 0, sizeof seen);
    for (int64_t f = 0; f < n; f++)
        for (int64_t o = 0; o < r->distinct; o++) {
            const float value = features[r->orders[o * n + f]], *restrict axis = r->basis + f * n;
            EACH(d, n) seen[o * n + d] += value * axis[d];
        }
    double logits[count], largest = -INFINITY, total = 0;
    for (int64_t at = 0; at < count; at++) {
        const float *window = seen + r->order[at / classes] * n, *mean = r->means + at * n, *precision = r->precisions + at * n;
        float distance = 0;
        _Pragma("omp simd reduction(+: distance)")
        for (int64_t d = 0; d < n; d++) distance += (window[d] - mean[d]) * (window[d] - mean[d]) * precision[d];
        logits[at] = r->biases[at] - r->sharpness / 2 * log(distance / n + r->least_distance);
        if (logits[at] > largest) largest = logits[at];
    }
    memset(probabilities, 0, classes * sizeof *probabilities);
    for (int64_t at = 0; at < count; at++) {
        const double odds = exp(logits[at] - largest);
        probabilities[at % classes] += odds, total += odds;
    }
    for (int64_t c = 0; c < classes; c++) probabilities[c] /= total;
    return 0;
}
