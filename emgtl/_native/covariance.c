/* The covariance features of emgtl/dsp/covariance.py, for any processor, through the compiler's vector types.
 *
 * A vector's lanes are windows, and no branch looks at the data. So a window's features are the same to the last bit
 * in any lane and beside any other windows.
 *
 * The matrix logarithm needs no eigenvectors, and has no iteration that could fail to converge. The floor confines the
 * eigenvalues to a known range, on which log x is a constant plus a sum of weight / (x + shift). Householder's
 * reflections make the matrix tridiagonal, where each of those inverses is cheap, and then bring the sum back.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifndef LANES
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")
#define CHUNK 40 /* samples at a time, so that they stay in the cache for all bands */
#define GROUP 5 /* terms of the logarithm at a time, so that they stay in registers */
#define TINY 1e-200 /* a column of zeros needs no reflection, and with this it gets none */

typedef double vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));
#define ZERO ((vector){0})

/* emgtl/_native/_covariance.py has the same fields. */
typedef struct {
    int64_t channels, size, bands, terms;
    double neighbours; /* their weight in the spatial Laplacian */
    double floor_share, all_flat, constant;
    const double *filters; /* for each band: the gain, then a1 and a2 of each of two sections */
    const double *shifts, *weights; /* a multiple of GROUP of each */
} plan;

/* Matrices have rows of `wide` entries, which is the channels rounded up to pairs. Only their upper halves count. */
typedef struct {
    vector *signal; /* size × wide, after four samples of zeros */
    vector *input, *banded; /* CHUNK × wide */
    vector *states, *sums; /* for each band: wide × 4, and a matrix */
    vector *logarithm, *ratios, *pivots, *means, *scales, *beside, *image;
} workspace;

/* Returns the number of vectors that it takes. */
static int64_t carve(const plan *p, vector *memory, workspace *w) {
    const int64_t wide = (p->channels + 1) / 2 * 2;
    vector **pieces[] = {&w->signal, &w->input,  &w->banded, &w->states, &w->sums,   &w->logarithm,
                         &w->ratios, &w->pivots, &w->means,  &w->scales, &w->beside, &w->image};
    const int64_t rows[] = {p->size + 4, CHUNK, CHUNK, p->bands * 4, p->bands * wide, wide, p->terms, p->terms, 1, 1, 1, 1};
    int64_t used = 0;
    for (int i = 0; i < 12; used += wide * rows[i++])
        if (memory) *pieces[i] = memory + used;
    return used;
}

/* ---- From samples to the sums of their products in each band ---- */

/* Each lane's window, less its mean, after the spatial Laplacian. Taking off the first sample keeps a flat channel 0. */
INLINE void gather(const plan *p, const workspace *w, const double *const windows[LANES], int64_t channel_stride,
                   int64_t sample_stride, int n, int wide) {
    vector *restrict first = w->beside, *restrict row = w->input, *restrict means = w->means;
    for (int c = 0; c < n; c++) {
        UNROLLED for (int lane = 0; lane < LANES; lane++) first[c][lane] = windows[lane][c * channel_stride];
        means[c] = ZERO;
    }
    const double neighbours = p->neighbours;
    for (int64_t t = 0; t < p->size; t++) {
        for (int c = 0; c < n; c++) {
            vector sample = ZERO;
            UNROLLED for (int lane = 0; lane < LANES; lane++)
                sample[lane] = windows[lane][t * sample_stride + c * channel_stride];
            row[c] = sample - first[c];
        }
        row[n] = row[0];
        vector *restrict out = w->signal + (t + 4) * wide, left = row[n - 1];
        for (int c = 0; c < n; left = row[c++]) means[c] += out[c] = row[c] - neighbours * (left + row[c + 1]);
    }
    for (int c = 0; c < n; c++) means[c] /= (double)p->size;
    for (int t = 0; t < 4; t++) memcpy(w->signal + t * wide, means, n * sizeof(vector)); /* zeros, once centred */
}

/* Every band's filter has the numerator (1 - z^-2)^2, which is applied once. It takes off the mean as well. */
INLINE void numerator(const vector *restrict signal, vector *restrict input, int count, int wide) {
    for (int i = 0; i < count * wide; i++) input[i] = signal[i + 4 * wide] + signal[i] - 2.0 * signal[i + 2 * wide];
}

/* Two sections of poles. Two channels at a time make four chains, which hides the latency of each. */
INLINE void denominator(const double *a, const vector *restrict input, vector *restrict out, vector *restrict states,
                        int count, int wide) {
    const double a1 = a[0], a2 = a[1], b1 = a[2], b2 = a[3];
    for (int c = 0; c < wide; c += 2) {
        vector s[2][4];
        UNROLLED for (int i = 0; i < 8; i++) s[i / 4][i % 4] = states[4 * c + i];
        _Pragma("GCC unroll 2") for (int t = 0; t < count; t++)
            UNROLLED for (int i = 0; i < 2; i++) {
                const vector middle = input[t * wide + c + i] - a2 * s[i][1] - a1 * s[i][0];
                const vector last = middle - b2 * s[i][3] - b1 * s[i][2];
                s[i][1] = s[i][0], s[i][0] = middle, s[i][3] = s[i][2];
                out[t * wide + c + i] = s[i][2] = last;
            }
        UNROLLED for (int i = 0; i < 8; i++) states[4 * c + i] = s[i / 4][i % 4];
    }
}

/* Adds the products of two channels with `width` others to `sums`. */
INLINE void tile(const vector *restrict rows, const vector *restrict columns, vector *restrict sums, int count, int wide,
                 const int width) {
    vector upper[6], lower[6];
    UNROLLED for (int j = 0; j < width; j++) upper[j] = sums[j], lower[j] = sums[wide + j];
    for (int t = 0; t < count; t++, rows += wide, columns += wide)
        UNROLLED for (int j = 0; j < width; j++) {
            vector column = columns[j];
#ifdef __AVX2__
            __asm__("" : "+v"(column)); /* or the compiler loads it twice, and loads become the limit */
#endif
            upper[j] += rows[0] * column, lower[j] += rows[1] * column;
        }
    UNROLLED for (int j = 0; j < width; j++) sums[j] = upper[j], sums[wide + j] = lower[j];
}

static void add_products(const vector *banded, vector *sums, int count, int wide) {
    for (int i = 0; i < wide; i += 2)
        for (int j = i, width; j < wide; j += width) {
            width = wide - j == 8 ? 4 : wide - j < 6 ? wide - j : 6;
            if (width == 6) tile(banded + i, banded + j, sums + i * wide + j, count, wide, 6);
            else if (width == 4) tile(banded + i, banded + j, sums + i * wide + j, count, wide, 4);
            else tile(banded + i, banded + j, sums + i * wide + j, count, wide, 2);
        }
}

/* ---- The logarithm of a symmetric matrix whose eigenvalues are in the plan's range ---- */

/* M becomes H M H in its rows and columns from `from` on, where H = I - scale v v'. */
INLINE void reflect(vector *restrict matrix, const vector *restrict v, vector scale, vector *restrict image, int from,
                    int n, int wide) {
    for (int i = from; i < n; i++) image[i] = ZERO;
    vector along = ZERO;
    for (int i = from; i < n; i++) {
        const vector *row = matrix + i * wide;
        vector sum = row[i] * v[i];
        for (int j = i + 1; j < n; j++) sum += row[j] * v[j], image[j] += row[j] * v[i];
        image[i] = scale * (image[i] + sum);
        along += image[i] * v[i];
    }
    along *= 0.5 * scale;
    for (int i = from; i < n; i++) image[i] -= along * v[i];
    for (int i = from; i < n; i++)
        for (int j = i; j < n; j++) matrix[i * wide + j] = matrix[i * wide + j] - v[i] * image[j] - image[i] * v[j];
}

/* It leaves the diagonal in place, the entries next to it in `beside`, and each reflection's v in its row. */
INLINE void make_tridiagonal(vector *matrix, const workspace *w, int n, int wide) {
    for (int k = 0; k < n - 2; k++) {
        vector *v = matrix + k * wide, squares = ZERO, length;
        for (int j = k + 1; j < n; j++) squares += v[j] * v[j];
        UNROLLED for (int lane = 0; lane < LANES; lane++) length[lane] = sqrt(squares[lane]);
        length = (vector)((mask)length | ((mask)v[k + 1] & INT64_MIN)); /* with the sign that avoids cancelling */
        w->scales[k] = 1.0 / (squares + v[k + 1] * length + TINY);
        w->beside[k] = -length;
        v[k + 1] += length;
        reflect(matrix, v, w->scales[k], w->image, k + 1, n, wide);
    }
    if (n > 1) w->beside[n - 2] = matrix[(n - 2) * wide + n - 1];
    w->beside[n - 1] = ZERO;
}

/* The sum of weight / (T + shift). With T + shift = L D L', an entry of the inverse is the one below it times -L. */
INLINE void sum_inverses(const plan *p, const vector *matrix, const workspace *w, int n, int wide) {
    const int terms = p->terms;
    vector *restrict ratios = w->ratios, *restrict pivots = w->pivots, *restrict sum = w->logarithm;
    for (int i = 0; i < n; i++)
        for (int k = 0; k < terms; k++) {
            vector pivot = matrix[i * wide + i] + p->shifts[k];
            if (i) pivot += ratios[(i - 1) * terms + k] * w->beside[i - 1];
            const vector inverse = 1.0 / pivot;
            ratios[i * terms + k] = -w->beside[i] * inverse;
            pivots[i * terms + k] = p->weights[k] * inverse;
        }
    for (int at = (n - 1) * terms - 1; at >= 0; at--) pivots[at] += ratios[at] * ratios[at] * pivots[at + terms];
    for (int j = 0; j < n; j++) {
        for (int i = 0; i <= j; i++) sum[i * wide + j] = ZERO;
        for (int first = 0; first < terms; first += GROUP) {
            vector entries[GROUP];
            UNROLLED for (int k = 0; k < GROUP; k++) sum[j * wide + j] += entries[k] = pivots[j * terms + first + k];
            for (int i = j - 1; i >= 0; i--) {
                vector total = sum[i * wide + j];
                UNROLLED for (int k = 0; k < GROUP; k++) total += entries[k] *= ratios[i * terms + first + k];
                sum[i * wide + j] = total;
            }
        }
    }
}

INLINE void reflect_back(const vector *matrix, const workspace *w, int n, int wide) {
    for (int k = n - 3; k >= 0; k--) {
        const vector *v = matrix + k * wide;
        reflect(w->logarithm, v, w->scales[k], w->image, k + 1, n, wide);
        for (int i = 0; i <= k; i++) {
            vector *restrict row = w->logarithm + i * wide, along = ZERO;
            for (int j = k + 1; j < n; j++) along += row[j] * v[j];
            along *= w->scales[k];
            for (int j = k + 1; j < n; j++) row[j] -= along * v[j];
        }
    }
}

/* One band's features, from its sums of products, to a row of `out` for each of the first `lanes`. */
static void write_logarithm(const plan *p, const workspace *w, vector *matrix, double gain, double *out, int lanes) {
    const int n = p->channels, wide = (n + 1) / 2 * 2;
    const double to_covariance = gain * gain / p->size;
    vector trace = ZERO;
    for (int i = 0; i < n; i++) trace += matrix[i * wide + i];
    /* In units of the floor, the eigenvalues are from 1 to 1 + channels / floor_share. */
    const vector lowest = trace * (p->floor_share * to_covariance / n) + p->all_flat, scale = to_covariance / lowest;
    for (int i = 0; i < n; i++) {
        for (int j = i; j < n; j++) matrix[i * wide + j] *= scale;
        matrix[i * wide + i] += 1.0;
    }
    make_tridiagonal(matrix, w, n, wide);
    sum_inverses(p, matrix, w, n, wide);
    reflect_back(matrix, w, n, wide);
    for (int lane = 0; lane < lanes; lane++) {
        const double level = p->constant + log(lowest[lane]), *entries = (const double *)w->logarithm + lane;
        double *feature = out + lane * p->bands * (n * (n + 1) / 2);
        for (int i = 0; i < n; i++) {
            *feature++ = entries[(i * wide + i) * LANES] + level;
            for (int j = i + 1; j < n; j++) *feature++ = entries[(i * wide + j) * LANES] * 1.4142135623730951;
        }
    }
}

/* ---- What Python calls ---- */

/* The doubles of zeroed memory that `log_covariances` works in. */
int64_t workspace_size(const plan *p) { return (carve(p, NULL, &(workspace){0}) + 1) * LANES; }

/* Windows × channels × samples, with these strides in doubles, to windows × features. */
void log_covariances(const plan *p, const double *samples, int64_t windows, int64_t window_stride,
                     int64_t channel_stride, int64_t sample_stride, double *memory, double *out) {
    const int n = p->channels, wide = (n + 1) / 2 * 2, pairs = n * (n + 1) / 2;
    workspace w;
    carve(p, (vector *)(memory + -(uintptr_t)memory / sizeof(double) % LANES), &w);
    for (int64_t first = 0; first < windows; first += LANES) {
        const int lanes = windows - first < LANES ? windows - first : LANES;
        const double *starts[LANES];
        for (int lane = 0; lane < LANES; lane++) starts[lane] = samples + (first + lane % lanes) * window_stride;
        gather(p, &w, starts, channel_stride, sample_stride, n, wide);
        memset(w.states, 0, p->bands * wide * 4 * sizeof(vector));
        memset(w.sums, 0, p->bands * wide * wide * sizeof(vector));
        for (int64_t t = 0; t < p->size; t += CHUNK) {
            const int count = p->size - t < CHUNK ? p->size - t : CHUNK;
            numerator(w.signal + t * wide, w.input, count, wide);
            for (int band = 0; band < p->bands; band++) {
                denominator(p->filters + 5 * band + 1, w.input, w.banded, w.states + band * wide * 4, count, wide);
                add_products(w.banded, w.sums + band * wide * wide, count, wide);
            }
        }
        for (int band = 0; band < p->bands; band++)
            write_logarithm(p, &w, w.sums + band * wide * wide, p->filters[5 * band],
                            out + (first * p->bands + band) * pairs, lanes);
    }
}

/* Second-order sections on samples × channels, in place, as scipy.signal.sosfilt runs them. */
void run_sections(const double *sections, int64_t count, double *restrict state, double *restrict samples,
                  int64_t length, int64_t channels) {
    for (int64_t t = 0; t < length; t++, samples += channels)
        for (int64_t s = 0; s < count; s++) {
            const double *b = sections + 6 * s, *a = b + 3;
            double *first = state + 2 * s * channels, *second = first + channels;
            for (int64_t c = 0; c < channels; c++) {
                const double x = samples[c], y = samples[c] = b[0] * x + first[c];
                first[c] = b[1] * x - a[1] * y + second[c];
                second[c] = b[2] * x - a[2] * y;
            }
        }
}
