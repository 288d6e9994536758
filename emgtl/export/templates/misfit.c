/* A Student's t's negative log density, from the sum of the squared standardised errors and the mean log variance. */
static float misfit(float squares, float spread)
{
    return NUMBERS / 2 * (spread + (1 + TAIL) * logf(TAIL + squares / FEATURES));
}

static float background_misfit(decoder *d, const float *features, const float whitening[][FEATURES],
                               const float kinds[][FEATURES], int count, float spread)
{
    float *seen = d->work.layers[1], nearest = 1e30f;
    for (int i = 0; i < FEATURES; i++)
        seen[i] = dot(whitening[i], features, i + 1); /* the matrix is triangular */
    for (int kind = 0; kind < count; kind++) {
        float squares = 0;
        for (int i = 0; i < FEATURES; i++)
            squares += (seen[i] - kinds[kind][i]) * (seen[i] - kinds[kind][i]);
        nearest = squares < nearest ? squares : nearest;
    }
    return misfit(nearest, spread);
}
