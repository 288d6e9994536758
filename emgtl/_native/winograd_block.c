/* The block of conv_block.c in fp32, for any processor, through the compiler's vector types.
 *
 * It has the same functions and the same layout of signals. The convolution is Winograd's (Lavin and Gray,
 * "Fast algorithms for convolutional neural networks", 2016): a tile of 8 times is evaluated at the points 0, 1, -1,
 * 2, -2, 1/2, -1/2 and infinity, each point's channels are multiplied by one matrix, and interpolation gives the
 * tile's outputs. With five taps that is 8 multiplications for 4 outputs, in place of 20. The backward pass is the
 * transpose of each step.
 *
 * A vector's lanes are channels, so the order of every sum is the same at any vector width.
 */
#include "block.h"

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX__)
#define LANES 8
#else
#define LANES 4
#endif
#if defined(__AVX512F__) || defined(__aarch64__)
#define ACCUMULATORS 24
#else
#define ACCUMULATORS 12
#endif

#define POINTS 8
#define OUTPUTS (POINTS - TAPS + 1) /* of one tile */
#define CHUNK 54 /* tiles at a time, so that they stay in the cache */
#define WIDE_IN ((CIN + LANES - 1) / LANES * LANES)
/* One point's values for a chunk. The 16 spare keep the eight of them out of one cache set. */
#define IN_PLANE (CHUNK * WIDE_IN + 16)
#define OUT_PLANE (CHUNK * COUT + 16)
#define UNROLLED _Pragma("GCC unroll 24")

typedef float vector __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t mask __attribute__((vector_size(4 * LANES)));
#define AT(address) (*(vector *)(address))
#define ZERO ((vector){0})

/* The points that come in pairs of opposite sign are 1 and 2, 3 and 4, 5 and 6. */
static const float POWERS[3][POINTS] = {{1, 1, 1, 1, 1, 1, 1, 1},
                                        {1, 2, 4, 8, 16, 32, 64, 128},
                                        {1, 1. / 2, 1. / 4, 1. / 8, 1. / 16, 1. / 32, 1. / 64, 1. / 128}};

/* The share of a tap in a point's weight. */
INLINE double tap_share(int point, int tap) {
    const double scales[3] = {-2. / 9, 1. / 90, 32. / 45};
    if (point == 0 || point == POINTS - 1) return tap == (point ? TAPS - 1 : 0);
    return scales[(point - 1) / 2] * POWERS[(point - 1) / 2][tap] * (point % 2 == 0 && tap % 2 ? -1 : 1);
}

INLINE void evaluate(const vector d[POINTS], float *to, int plane) {
    const vector even[3] = {d[6] + d[2] - 4.25f * d[4], d[6] + 0.25f * d[2] - 1.25f * d[4], d[6] + 4.f * d[2] - 5.f * d[4]};
    const vector middle = -2.5f * d[3];
    const vector odd[3] = {d[1] + d[5] - 4.25f * d[3], middle + 0.5f * d[1] + 2.f * d[5], middle + 2.f * d[1] + 0.5f * d[5]};
    AT(to) = d[0] - d[6] + 5.25f * (d[4] - d[2]);
    UNROLLED for (int pair = 0; pair < 3; pair++) {
        AT(to + (2 * pair + 1) * plane) = even[pair] + odd[pair];
        AT(to + (2 * pair + 2) * plane) = even[pair] - odd[pair];
    }
    AT(to + 7 * plane) = d[7] - d[1] + 5.25f * (d[3] - d[5]);
}

INLINE void split_pairs(const float *from, int plane, vector even[3], vector odd[3]) {
    UNROLLED for (int pair = 0; pair < 3; pair++) {
        even[pair] = AT(from + (2 * pair + 1) * plane) + AT(from + (2 * pair + 2) * plane);
        odd[pair] = AT(from + (2 * pair + 1) * plane) - AT(from + (2 * pair + 2) * plane);
    }
}

INLINE void unevaluate(const float *from, int plane, vector d[POINTS]) {
    vector even[3], odd[3];
    split_pairs(from, plane, even, odd);
    const vector first = AT(from), last = AT(from + 7 * plane);
    d[0] = first;
    d[2] = even[0] + 0.25f * even[1] + 4.f * even[2] - 5.25f * first;
    d[4] = 5.25f * first - 4.25f * even[0] - 1.25f * even[1] - 5.f * even[2];
    d[6] = even[0] + even[1] + even[2] - first;
    d[1] = odd[0] + 0.5f * odd[1] + 2.f * odd[2] - last;
    d[3] = 5.25f * last - 4.25f * odd[0] - 2.5f * (odd[1] + odd[2]);
    d[5] = odd[0] + 2.f * odd[1] + 0.5f * odd[2] - 5.25f * last;
    d[7] = last;
}

INLINE void interpolate(const float *from, int plane, vector y[OUTPUTS]) {
    vector even[3], odd[3];
    split_pairs(from, plane, even, odd);
    UNROLLED for (int i = 0; i < OUTPUTS; i++) {
        const vector *part = i % 2 ? odd : even;
        y[i] = part[0] + POWERS[1][i] * part[1] + POWERS[2][i] * part[2];
    }
    y[0] += AT(from);
    y[OUTPUTS - 1] += AT(from + 7 * plane);
}

INLINE void uninterpolate(const vector y[OUTPUTS], float *to, int plane) {
    AT(to) = y[0];
    UNROLLED for (int pair = 0; pair < 3; pair++) {
        vector parts[2] = {y[0], POWERS[pair][1] * y[1]};
        UNROLLED for (int i = 2; i < OUTPUTS; i++) parts[i % 2] += POWERS[pair][i] * y[i];
        AT(to + (2 * pair + 1) * plane) = parts[0] + parts[1];
        AT(to + (2 * pair + 2) * plane) = parts[0] - parts[1];
    }
    AT(to + 7 * plane) = y[OUTPUTS - 1];
}

/* Memory that the next steps will touch. A batch does not fit the cache, so a product fetches these a few lines at a
 * time while it computes; all at once, the processor would stall. Those not in use are empty. */
#define STRETCHES 4
#define LINE 64
#define LINES_AT_ONCE (ACCUMULATORS * LANES / 12)
typedef struct {
    const char *next, *end;
} stretch;
#define STRETCH(from, count) ((stretch){(const char *)(from), (const char *)((from) + (count))})

INLINE void fetch(stretch ahead[STRETCHES]) {
    UNROLLED for (int i = 0; i < STRETCHES; i++) if (ahead[i].next < ahead[i].end)
        for (int line = 0; line < LINES_AT_ONCE; line++, ahead[i].next += LINE) __builtin_prefetch(ahead[i].next, 0, 2);
}

/* `height` rows and `vectors` vectors of `multiply`, which stay in registers. */
INLINE void multiply_tile(const float *a, int row_step, int k_step, const float *b, float *out,
                          int depth, int width, int accumulate, int height, int vectors) {
    vector sums[ACCUMULATORS];
    UNROLLED for (int i = 0; i < height * vectors; i++)
        sums[i] = accumulate ? AT(out + i / vectors * width + i % vectors * LANES) : ZERO;
    /* Unrolled, GCC would keep some of the sums in memory. */
    _Pragma("GCC unroll 1") for (int k = 0; k < depth; k++, a += k_step, b += width) {
        UNROLLED for (int i = 0; i < height * vectors; i++) sums[i] += a[i / vectors * row_step] * AT(b + i % vectors * LANES);
    }
    UNROLLED for (int i = 0; i < height * vectors; i++) AT(out + i / vectors * width + i % vectors * LANES) = sums[i];
}

/* out[row][column] (+)= sum over k of a[row * row_step + k * k_step] * b[k][column] */
INLINE void multiply(const float *a, int row_step, int k_step, const float *b, float *out,
                     int rows, int depth, int width, int accumulate, stretch *ahead) {
    const int vectors = ACCUMULATORS == 24 && width % (4 * LANES) == 0 ? 4 : width % (2 * LANES) == 0 ? 2 : 1;
    const int height = ACCUMULATORS / vectors < 12 ? ACCUMULATORS / vectors : 12;
    for (int column = 0; column < width; column += vectors * LANES) {
        int row = 0;
#define TILES(h) \
    for (; row + (h) <= rows; row += (h), fetch(ahead)) \
    multiply_tile(a + row * row_step, row_step, k_step, b + column, out + row * width + column, depth, width, accumulate, h, vectors)
        TILES(height);
        TILES(4);
        TILES(1);
    }
}

INLINE vector normalise(vector raw, const float *norm, int width) {
    return raw * AT(norm + GAIN * width) + AT(norm + SHIFT * width);
}

/* `values` where the ReLU lets `normalised` through. NaN passes. */
INLINE vector gate(vector normalised, vector values) { return (vector)((mask)values & ~(normalised <= ZERO)); }

INLINE void add_to(double *totals, vector values) {
    for (int lane = 0; lane < LANES; lane++) totals[lane] += values[lane];
}

/* One time of this block's input, from channel `c` on. Lanes past CIN hold values that nothing reads. */
INLINE vector read_input(const float *input, const float *norm, int time, int c, int length) {
    if (time >= length) return ZERO;
    const float *from = input + time * CIN + c;
    if (!FIRST) {
        const vector normalised = normalise(AT(from), norm + c, CIN);
        return gate(normalised, normalised);
    }
    if (time * CIN + c + LANES <= length * CIN) return AT(from);
    vector end = ZERO;
    for (int lane = 0; lane < LANES && c + lane < CIN; lane++) end[lane] = from[lane];
    return end;
}

/* The values at the points, for `tiles` tiles of one window from `start` on. Tiles overlap, and each time is read once. */
INLINE void read_chunk(const float *input, const float *norm, float *points, int start, int tiles, int length) {
    for (int c = 0; c < CIN; c += LANES) {
        vector d[POINTS];
        UNROLLED for (int i = OUTPUTS; i < POINTS; i++) d[i] = read_input(input, norm, start + i - OUTPUTS, c, length);
        for (int tile = 0; tile < tiles; tile++) {
            UNROLLED for (int i = 0; i < POINTS; i++)
                d[i] = i < TAPS - 1 ? d[i + OUTPUTS] : read_input(input, norm, start + tile * OUTPUTS + i, c, length);
            evaluate(d, points + tile * WIDE_IN + c, IN_PLANE);
        }
    }
}

/* Back through the ReLU of one vector. `sums` gathers the gradients of the normalisation's bias and weight. */
INLINE vector unrectify(vector gradient, vector raw, const float *norm, int width, vector sums[2]) {
    const vector passed = gate(normalise(raw, norm, width), gradient);
    sums[0] += passed;
    sums[1] += passed * (raw - AT(norm + MEAN * width));
    return passed;
}

INLINE void add_norm_gradients(double *totals, const vector sums[2], const float *norm, int width) {
    add_to(totals, sums[0]);
    add_to(totals + width, sums[1] * AT(norm + INVERSE_DEVIATION * width));
}

/* Each point's matrix, with an input channel's and an output channel's step in it. */
INLINE void point_weights(const float *weight, float *matrices, int in_step, int out_step) {
    for (int c = 0; c < CIN; c++)
        for (int o = 0; o < COUT; o++)
            UNROLLED for (int point = 0; point < POINTS; point++) {
                float sum = 0;
                UNROLLED for (int tap = 0; tap < TAPS; tap++) sum += (float)tap_share(point, tap) * weight[(o * CIN + c) * TAPS + tap];
                matrices[point * CIN * COUT + c * in_step + o * out_step] = sum;
            }
}

INLINE int tiles_from(int start, int steps) {
    const int left = (steps - start + OUTPUTS - 1) / OUTPUTS;
    return left < CHUNK ? left : CHUNK;
}

int forward(const float *input, const float *input_norm, const float *weight, const float *gamma, const float *beta,
            float *running_mean, float *running_variance, float *raw, float *norm,
            int batch, int length, int training, double momentum, double epsilon) {
    const int steps = length - TAPS + 1;
    float *matrices, *in, *out;
    char *memory = carve((void **[]){(void **)&matrices, (void **)&in, (void **)&out},
                         (size_t[]){4 * POINTS * CIN * COUT, 4 * POINTS * IN_PLANE, 4 * POINTS * OUT_PLANE}, 3);
    if (!memory) return 1;
    point_weights(weight, matrices, COUT, 1);

    double sums[COUT] = {0}, squares[COUT] = {0};
    for (int n = 0; n < batch; n++, input += length * CIN, raw += steps * COUT)
        for (int start = 0; start < steps; start += CHUNK * OUTPUTS) {
            const int tiles = tiles_from(start, steps);
            read_chunk(input, input_norm, in, start, tiles, length);
            stretch ahead[STRETCHES] = {STRETCH(input + (length + start) * CIN, n + 1 < batch ? tiles * OUTPUTS * CIN : 0),
                                        STRETCH(raw + start * COUT, tiles * OUTPUTS * COUT)};
            for (int point = 0; point < POINTS; point++)
                multiply(in + point * IN_PLANE, WIDE_IN, 1, matrices + point * CIN * COUT, out + point * OUT_PLANE,
                         tiles, CIN, COUT, 0, ahead);
            vector sum[COUT / LANES] = {0}, square[COUT / LANES] = {0};
            for (int tile = 0, time = start; tile < tiles; tile++, time += OUTPUTS)
                for (int c = 0; c < COUT; c += LANES) {
                    vector y[OUTPUTS];
                    interpolate(out + tile * COUT + c, OUT_PLANE, y);
                    UNROLLED for (int i = 0; i < OUTPUTS; i++) if (time + i < steps) {
                        AT(raw + (time + i) * COUT + c) = y[i];
                        sum[c / LANES] += y[i];
                        square[c / LANES] += y[i] * y[i];
                    }
                }
            for (int c = 0; c < COUT; c += LANES) {
                add_to(sums + c, sum[c / LANES]);
                add_to(squares + c, square[c / LANES]);
            }
        }
    fit_norm(sums, squares, (double)batch * steps, gamma, beta, running_mean, running_variance, norm, training, momentum, epsilon);
    free(memory);
    return 0;
}

int finish(const float *raw, const float *norm, float *out, int batch, int steps) {
    for (long row = 0; row < (long)batch * steps; row++, raw += COUT, out += COUT)
        for (int c = 0; c < COUT; c += LANES) {
            const vector normalised = normalise(AT(raw + c), norm + c, COUT);
            AT(out + c) = gate(normalised, normalised);
        }
    return 0;
}

int unfinish(const float *gradient, const float *raw, const float *norm, float *out, double *totals, int batch, int steps) {
    for (int n = 0; n < batch; n++, gradient += steps * COUT, raw += steps * COUT, out += steps * COUT)
        for (int c = 0; c < COUT; c += LANES) {
            vector sums[2] = {0};
            for (int i = c; i < steps * COUT; i += COUT) AT(out + i) = unrectify(AT(gradient + i), AT(raw + i), norm + c, COUT, sums);
            add_norm_gradients(totals + c, sums, norm + c, COUT);
        }
    return 0;
}

/* From the gradients at the points to those of the input. Tiles overlap, so `carried` holds the times that the next
 * tile adds to; after a window's last tile they are complete. */
INLINE void write_chunk(const float *points, float *carried, const float *input, const float *norm, float *gradient,
                        double *totals, int start, int tiles, int length) {
    const int ends = start + tiles * OUTPUTS + TAPS - 1 >= length;
    vector sums[WIDE_IN / LANES][2] = {0};
    for (int tile = 0, time = start; tile < tiles; tile++, time += OUTPUTS)
        for (int c = 0; c < CIN; c += LANES) {
            vector d[POINTS];
            unevaluate(points + tile * CIN + c, IN_PLANE, d);
            UNROLLED for (int i = 0; i < TAPS - 1; i++) d[i] += AT(carried + i * CIN + c);
            UNROLLED for (int i = 0; i < TAPS - 1; i++) AT(carried + i * CIN + c) = d[OUTPUTS + i];
            UNROLLED for (int i = 0, at = time * CIN + c; i < OUTPUTS; i++, at += CIN) if (time + i < length)
                AT(gradient + at) = unrectify(d[i], AT(input + at), norm + c, CIN, sums[c / LANES]);
        }
    for (int c = 0; c < CIN; c += LANES) {
        for (int i = c, at = (start + tiles * OUTPUTS) * CIN + c; ends && at < length * CIN; i += CIN, at += CIN)
            AT(gradient + at) = unrectify(AT(carried + i), AT(input + at), norm + c, CIN, sums[c / LANES]);
        add_norm_gradients(totals + c, sums[c / LANES], norm + c, CIN);
    }
    if (ends) memset(carried, 0, sizeof(float) * TAPS * CIN);
}

int backward(const float *gradient, const double *sums, const float *raw, const float *norm,
             const float *input, const float *input_norm, const float *weight,
             float *weight_gradient, float *input_gradient, double *input_sums, int batch, int length) {
    const int steps = length - TAPS + 1;
    float *transposed, *totals, *in, *out, *carried, slope[COUT], offset[COUT];
    char *memory = carve(
        (void **[]){(void **)&transposed, (void **)&totals, (void **)&in, (void **)&out, (void **)&carried},
        (size_t[]){4 * POINTS * CIN * COUT, 4 * POINTS * CIN * COUT, 4 * POINTS * IN_PLANE, 4 * POINTS * OUT_PLANE, 4 * TAPS * CIN}, 5);
    if (!memory) return 1;
    if (!FIRST) point_weights(weight, transposed, 1, CIN);
    unfit_norm(sums, norm, (double)batch * steps, slope, offset);

    for (long n = 0; n < batch; n++, gradient += steps * COUT, raw += steps * COUT, input += length * CIN)
        for (int start = 0; start < steps; start += CHUNK * OUTPUTS) {
            const int tiles = tiles_from(start, steps);
            for (int tile = 0, time = start; tile < tiles; tile++, time += OUTPUTS)
                for (int c = 0; c < COUT; c += LANES) {
                    vector y[OUTPUTS] = {0};
                    UNROLLED for (int i = 0, at = time * COUT + c; i < OUTPUTS; i++, at += COUT) if (time + i < steps)
                        y[i] = AT(slope + c) * AT(raw + at) + AT(offset + c) + AT(norm + GAIN * COUT + c) * AT(gradient + at);
                    uninterpolate(y, out + tile * COUT + c, OUT_PLANE);
                }
            read_chunk(input, input_norm, in, start, tiles, length);
            const int times = tiles * OUTPUTS, next = n + 1 < batch ? times : 0;
            stretch ahead[STRETCHES] = {STRETCH(input + (length + start) * CIN, next * CIN),
                                        STRETCH(raw + (steps + start) * COUT, next * COUT),
                                        STRETCH(gradient + (steps + start) * COUT, next * COUT),
                                        STRETCH(input_gradient + (n * length + start) * CIN, FIRST ? 0 : times * CIN)};
            for (int point = 0; point < POINTS; point++) {
                float *here = in + point * IN_PLANE;
                multiply(here, 1, WIDE_IN, out + point * OUT_PLANE, totals + point * CIN * COUT, CIN, tiles, COUT, 1, ahead);
                if (!FIRST) multiply(out + point * OUT_PLANE, COUT, 1, transposed + point * CIN * COUT, here, tiles, COUT, CIN, 0, ahead);
            }
            if (!FIRST) write_chunk(in, carried, input, input_norm, input_gradient + n * length * CIN, input_sums, start, tiles, length);
        }

    for (int c = 0; c < CIN; c++)
        for (int o = 0; o < COUT; o++)
            UNROLLED for (int tap = 0; tap < TAPS; tap++) {
                double sum = 0;
                UNROLLED for (int point = 0; point < POINTS; point++) sum += tap_share(point, tap) * totals[(point * CIN + c) * COUT + o];
                weight_gradient[(o * CIN + c) * TAPS + tap] = sum;
            }
    free(memory);
    return 0;
}
