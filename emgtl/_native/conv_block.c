/* Convolution, batch normalisation and ReLU, forward and backward, with AVX-512 bf16.
 *
 * torch makes a pass over the whole batch for each of the three, and those passes miss the cache. Here
 * one window at a time goes through all of a block's work. Only a convolution's raw output is stored;
 * the next block normalises and rectifies it as it reads.
 *
 * fused.py compiles this once for each block shape: CIN channels (even) to COUT (a multiple of 16),
 * with TAPS taps. FIRST is 1 for the block that reads the signal, which needs no input gradient.
 * Signals are batch x time x channels. With channels last, the TAPS * CIN inputs of one output lie
 * side by side, so each convolution is a matrix product whose rows overlap.
 */
#include <immintrin.h>

#include "block.h"

#define SPAN (TAPS * CIN)
#define TILE 16 /* accumulators; products run up to this many rows past the end, into slack */

typedef uint16_t bf16;
typedef uint32_t __attribute__((may_alias)) pair; /* two bf16, which one instruction multiplies and adds */

INLINE __m512 load(const bf16 *from) {
    return (__m512)_mm512_slli_epi32(_mm512_cvtepu16_epi32(_mm256_loadu_si256((const void *)from)), 16);
}

INLINE void store(bf16 *to, __m512 values) {
    _mm256_storeu_si256((void *)to, (__m256i)_mm512_cvtneps_pbh(values));
}

INLINE bf16 narrow(float value) {
    return (bf16)_mm_cvtsi128_si32((__m128i)_mm_cvtneps_pbh(_mm_set_ss(value)));
}

INLINE __m512 at(const float *values, int index) { return _mm512_loadu_ps(values + index); }

INLINE __m512 normalise(const bf16 *raw, const float *norm, int width, int channel) {
    return load(raw) * at(norm, GAIN * width + channel) + at(norm, SHIFT * width + channel);
}

INLINE __m512 rectify(__m512 values) { return _mm512_max_ps(_mm512_setzero_ps(), values); /* keeps NaN */ }

INLINE void add_to(double *totals, __m512 values) {
    for (int lane = 0; lane < 16; lane++) totals[lane] += values[lane];
}

/* out[row][column] (+)= sum over k of a[row * row_step + k * k_step] . b[k][column] */
INLINE void multiply(const pair *a, int row_step, int k_step, const pair *b, float *out,
                     int rows, int depth, int width, int accumulate) {
    const int vectors = width % 64 == 0 ? 4 : width % 32 == 0 ? 2 : 1, height = TILE / vectors;
    for (int column = 0; column < width; column += 16 * vectors)
        for (int row = 0; row < rows; row += height) {
            __m512 sums[TILE];
            float *tile = out + row * width + column;
#pragma GCC unroll 16
            for (int i = 0; i < TILE; i++)
                sums[i] = accumulate ? at(tile, i / vectors * width + i % vectors * 16) : _mm512_setzero_ps();
            const pair *left = a + row * row_step, *right = b + column;
            for (int k = 0; k < depth; k++, left += k_step, right += width) {
#pragma GCC unroll 16
                for (int i = 0; i < TILE; i++)
                    sums[i] = _mm512_dpbf16_ps(sums[i], (__m512bh)_mm512_loadu_si512(right + i % vectors * 16),
                                               (__m512bh)_mm512_set1_epi32(left[i / vectors * row_step]));
            }
#pragma GCC unroll 16
            for (int i = 0; i < TILE; i++) _mm512_storeu_ps(tile + i / vectors * width + i % vectors * 16, sums[i]);
        }
}

/* One window of this block's input. */
INLINE void read_window(const bf16 *raw, const float *norm, bf16 *window, int length) {
    if (FIRST) memcpy(window, raw, sizeof(bf16) * length * CIN);
    else
        for (int t = 0; t < length; t++)
            for (int c = 0; c < CIN; c += 16) store(window + t * CIN + c, rectify(normalise(raw + t * CIN + c, norm, CIN, c)));
}

/* Pairs each value with the one `distance` further on, so that a product sums two times at once. */
INLINE void interleave(const bf16 *restrict values, int distance, pair *restrict pairs, int count) {
    for (int i = 0; i < count; i++) pairs[i] = values[i] | (uint32_t)values[i + distance] << 16;
}

/* Back through one window's ReLU. `sums` gathers the gradients of the normalisation's bias and weight. */
INLINE void unrectify(const float *gradient, const bf16 *raw, const float *norm, bf16 *out, double *sums,
                      int length, int width) {
    for (int c = 0; c < width; c += 16) {
        __m512 sum = _mm512_setzero_ps(), product = sum;
        for (int i = c; i < length * width; i += width) {
            __mmask16 active = _mm512_cmp_ps_mask(normalise(raw + i, norm, width, c), _mm512_setzero_ps(), _CMP_NLE_UQ);
            __m512 passed = _mm512_maskz_loadu_ps(active, gradient + i);
            store(out + i, passed);
            sum += passed;
            product += passed * (load(raw + i) - at(norm, MEAN * width + c));
        }
        add_to(sums + c, sum);
        add_to(sums + width + c, product * at(norm, INVERSE_DEVIATION * width + c));
    }
}

INLINE void prefetch(const bf16 *from, int count) {
    for (int i = 0; i < count; i += 32) __builtin_prefetch(from + i, 0, 2);
}

/* Convolves into `raw` and fills `norm`: in training from this batch, whose statistics also move the
 * running ones, and otherwise from the running ones. Returns 1 if out of memory. */
int forward(const bf16 *input, const float *input_norm, const float *weight, const float *gamma, const float *beta,
            float *running_mean, float *running_variance, bf16 *raw, float *norm,
            int batch, int length, int training, double momentum, double epsilon) {
    const int steps = length - TAPS + 1;
    bf16 *window, *packed;
    float *out;
    char *memory = carve((void **[]){(void **)&window, (void **)&packed, (void **)&out},
                         (size_t[]){2 * (length + TILE) * CIN, 2 * SPAN * COUT, 4 * (steps + TILE) * COUT}, 3);
    if (!memory) return 1;
    for (int o = 0; o < COUT; o++)
        for (int k = 0; k < SPAN; k++) packed[(k / 2 * COUT + o) * 2 + k % 2] = narrow(weight[(o * CIN + k % CIN) * TAPS + k / CIN]);

    double sums[COUT] = {0}, squares[COUT] = {0};
    for (int n = 0; n < batch; n++, input += length * CIN, raw += steps * COUT) {
        read_window(input, input_norm, window, length);
        prefetch(raw, steps * COUT);
        multiply((pair *)window, CIN / 2, 1, (pair *)packed, out, steps, SPAN / 2, COUT, 0);
        for (int c = 0; c < COUT; c += 16) {
            __m512 sum = _mm512_setzero_ps(), square = sum;
            for (int i = c; i < steps * COUT; i += COUT) {
                store(raw + i, at(out, i));
                sum += at(out, i);
                square += at(out, i) * at(out, i);
            }
            add_to(sums + c, sum);
            add_to(squares + c, square);
        }
    }
    fit_norm(sums, squares, (double)batch * steps, gamma, beta, running_mean, running_variance, norm, training, momentum, epsilon);
    free(memory);
    return 0;
}

/* The last block's output, for the head. */
int finish(const bf16 *raw, const float *norm, float *out, int batch, int steps) {
    for (long row = 0; row < (long)batch * steps; row++, raw += COUT, out += COUT)
        for (int c = 0; c < COUT; c += 16) _mm512_storeu_ps(out + c, rectify(normalise(raw + c, norm, COUT, c)));
    return 0;
}

/* The way back through `finish`. */
int unfinish(const float *gradient, const bf16 *raw, const float *norm, bf16 *out, double *sums, int batch, int steps) {
    for (long i = 0; i < (long)batch * steps * COUT; i += steps * COUT)
        unrectify(gradient + i, raw + i, norm, out + i, sums, steps, COUT);
    return 0;
}

/* From `gradient` and `sums`, as `unrectify` left them for this block, to the weight's gradient and to
 * the same two for the block before. Returns 1 if out of memory. */
int backward(const bf16 *gradient, const double *sums, const bf16 *raw, const float *norm,
             const bf16 *input, const float *input_norm, const float *weight,
             float *weight_gradient, bf16 *input_gradient, double *input_sums, int batch, int length) {
    const int steps = length - TAPS + 1, half = (steps + 1) / 2;
    bf16 *window, *padded, *flipped;
    pair *window_pairs, *gradient_pairs;
    float *total, *out;
    char *memory = carve(
        (void **[]){(void **)&window, (void **)&padded, (void **)&flipped, (void **)&window_pairs,
                    (void **)&gradient_pairs, (void **)&total, (void **)&out},
        (size_t[]){2 * (length + 1) * CIN, 2 * (length + TAPS + TILE) * COUT, 2 * SPAN * COUT,
                   4 * ((half + TAPS) * CIN + TILE), 4 * half * COUT, 4 * (SPAN + TILE) * COUT, 4 * (length + TILE) * CIN}, 7);
    if (!memory) return 1;
    /* The input's gradient is a convolution too: of the zero-padded gradient, with the taps reversed. */
    for (int k = 0; !FIRST && k < TAPS * COUT; k++)
        for (int c = 0; c < CIN; c++)
            flipped[(k / 2 * CIN + c) * 2 + k % 2] = narrow(weight[(k % COUT * CIN + c) * TAPS + TAPS - 1 - k / COUT]);
    bf16 *raw_gradient = padded + (TAPS - 1) * COUT;

    float slope[COUT], offset[COUT];
    unfit_norm(sums, norm, (double)batch * steps, slope, offset);

    for (int n = 0; n < batch; n++, gradient += steps * COUT, raw += steps * COUT, input += length * CIN) {
        for (int row = 0; row < steps * COUT; row += COUT)
            for (int c = 0; c < COUT; c += 16)
                store(raw_gradient + row + c,
                      at(norm, GAIN * COUT + c) * load(gradient + row + c) + at(slope, c) * load(raw + row + c) + at(offset, c));
        read_window(input, input_norm, window, length);
        interleave(window, half * CIN, window_pairs, (half + TAPS - 1) * CIN);
        interleave(raw_gradient, half * COUT, gradient_pairs, half * COUT);
        multiply(window_pairs, 1, CIN, gradient_pairs, total, SPAN, half, COUT, 1);
        if (!FIRST) {
            prefetch(input_gradient, length * CIN);
            multiply((pair *)padded, COUT / 2, 1, (pair *)flipped, out, length, TAPS * COUT / 2, CIN, 0);
            unrectify(out, input, input_norm, input_gradient, input_sums, length, CIN);
            input_gradient += length * CIN;
        }
    }
    for (int o = 0; o < COUT; o++)
        for (int k = 0; k < SPAN; k++) weight_gradient[(o * CIN + k % CIN) * TAPS + k / CIN] = total[k * COUT + o];
    free(memory);
    return 0;
}
