/* ---- Features: the matrix logarithm of the channels' covariance in each band ---- */

#define MOST_SWEEPS 20 /* of Jacobi's method, which needs about 5 */
#define NEGLIGIBLE 1e-6f /* a correlation that is left as it is */

/* One channel of the window in one band, after the spatial Laplacian xi - SHARPEN (xi-1 + xi+1). */
static void band_pass(const decoder *d, int band, int channel, float *out)
{
    const float *own = d->stream.recent[channel];
    const float *left = d->stream.recent[(channel + CHANNELS - 1) % CHANNELS];
    const float *right = d->stream.recent[(channel + 1) % CHANNELS];
    float sum = 0;
    for (int i = 0, at = d->stream.next; i < SIZE; i++) {
        /* Taking off one sample first removes a large offset without rounding. */
        out[i] = (own[at] - own[0]) - SHARPEN * ((left[at] - left[0]) + (right[at] - right[0]));
        sum += out[i];
        if (++at == SIZE)
            at = 0;
    }
    const float mean = sum / SIZE;
    for (int i = 0; i < SIZE; i++)
        out[i] -= mean;
    for (int s = 0; s < BAND_SECTIONS; s++) {
        float state[2] = {0, 0};
        filter(band_sections[band][s], state, out, SIZE);
    }
}

static void rotate(float *a, float *b, float cosine, float sine)
{
    for (int i = 0; i < CHANNELS; i++) {
        const float x = a[i], y = b[i];
        a[i] = cosine * x - sine * y;
        b[i] = sine * x + cosine * y;
    }
}

/* Jacobi's method. It leaves the eigenvalues on the diagonal of `matrix`, and an eigenvector in each row of `vectors`. */
static void diagonalise(float matrix[CHANNELS][CHANNELS], float vectors[CHANNELS][CHANNELS])
{
    for (int p = 0; p < CHANNELS; p++)
        for (int q = 0; q < CHANNELS; q++)
            vectors[p][q] = p == q ? 1.0f : 0.0f;
    for (int sweep = 0, rotated = 1; rotated && sweep < MOST_SWEEPS; sweep++) {
        rotated = 0;
        for (int p = 0; p < CHANNELS; p++)
            for (int q = p + 1; q < CHANNELS; q++) {
                const float pp = matrix[p][p], qq = matrix[q][q], pq = matrix[p][q];
                if (pq * pq <= NEGLIGIBLE * NEGLIGIBLE * pp * qq)
                    continue;
                const float ratio = (qq - pp) / (2 * pq);
                const float tangent = (ratio < 0 ? -1.0f : 1.0f) / (fabsf(ratio) + sqrtf(ratio * ratio + 1));
                const float cosine = 1 / sqrtf(tangent * tangent + 1), sine = tangent * cosine;
                rotate(vectors[p], vectors[q], cosine, sine);
                rotate(matrix[p], matrix[q], cosine, sine);
                matrix[p][p] = pp - tangent * pq;
                matrix[q][q] = qq + tangent * pq;
                matrix[p][q] = matrix[q][p] = 0;
                for (int i = 0; i < CHANNELS; i++) {
                    matrix[i][p] = matrix[p][i];
                    matrix[i][q] = matrix[q][i];
                }
                rotated = 1;
            }
    }
}

static void extract_features(decoder *d)
{
    float (*banded)[SIZE] = d->work.covariance.banded;
    float (*matrix)[CHANNELS] = d->work.covariance.matrix, (*vectors)[CHANNELS] = d->work.covariance.vectors;
    float *feature = d->features;
    for (int band = 0; band < BANDS; band++) {
        float level = 0, logarithms[CHANNELS];
        for (int p = 0; p < CHANNELS; p++) {
            band_pass(d, band, p, banded[p]);
            for (int q = 0; q <= p; q++)
                matrix[p][q] = matrix[q][p] = dot(banded[p], banded[q], SIZE) / SIZE;
            level += matrix[p][p] / CHANNELS;
        }
        /* The floor gives a dead channel a logarithm. At a level of 1, the signal's units no longer matter. */
        const float lowest = EIGENVALUE_FLOOR * level + ALL_FLAT;
        level += lowest;
        for (int p = 0; p < CHANNELS; p++) {
            matrix[p][p] += lowest;
            for (int q = 0; q < CHANNELS; q++)
                matrix[p][q] /= level;
        }
        diagonalise(matrix, vectors);
        for (int i = 0; i < CHANNELS; i++)
            logarithms[i] = logf(matrix[i][i] > lowest / level ? matrix[i][i] : lowest / level);
        const float log_level = logf(level);
        for (int p = 0; p < CHANNELS; p++)
            for (int q = p; q < CHANNELS; q++) {
                float sum = 0;
                for (int i = 0; i < CHANNELS; i++)
                    sum += vectors[i][p] * logarithms[i] * vectors[i][q];
                *feature++ = p == q ? sum + log_level : sum * 1.41421356f;
            }
    }
}
