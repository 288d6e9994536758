/* ---- Finding the bursts, from the past alone ---- */

/* The place in the ring of the window that came so many before the latest. */
static int32_t earlier(const decoder *d, int32_t age)
{
    return (d->stream.latest + LONGEST - age) % LONGEST;
}

/* A burst opens when the amplitude has risen far enough from a recent valley. Its windows then begin there. */
static int opens(decoder *d, float amplitude)
{
    float valley = amplitude;
    int32_t since_valley = 0;
    for (int32_t age = 1; age < d->stream.kept && age < BACK; age++)
        if (d->stream.amplitudes[earlier(d, age)] < valley) {
            valley = d->stream.amplitudes[earlier(d, age)];
            since_valley = age;
        }
    if (!d->has_begun) /* the arm is taken to have rested before the start, but not during a gap */
        valley = smaller(valley, QUIET);
    if (amplitude < RISE * valley)
        return 0;
    d->stream.kept = since_valley + 1;
    d->stream.burst.top = 0;
    d->stream.burst.valley = valley;
    d->stream.burst.base = smaller(valley, d->rest_level);
    return 1;
}

/* Whether a burst has fallen or is due, so that it may be decided now. */
static int find_burst(decoder *d)
{
    const float amplitude = larger(amplitude_of(d) - OFFSET, LOWEST * LEAST);
    d->rest_level = smaller(d->rest_level * CREEP, amplitude);
    d->stream.latest = (d->stream.latest + 1) % LONGEST;
    d->stream.kept += d->stream.kept < LONGEST;
    d->stream.amplitudes[d->stream.latest] = amplitude;
    for (int i = 0; i < FEATURES; i++)
        d->stream.history[d->stream.latest][i] = d->features[order[i]];
    d->stream.last.age += d->stream.last.age < MOST_GAP + WAIT;
    d->stream.is_open = d->stream.is_open || (amplitude >= LEAST && opens(d, amplitude));
    if (!d->stream.is_open)
        return 0;
    d->stream.burst.age++;
    if (amplitude > d->stream.burst.top) {
        d->stream.burst.top = amplitude;
        d->stream.burst.age = 0;
    }
    const float base = d->stream.burst.base;
    return d->stream.burst.age >= WAIT || amplitude <= base + FALL * (d->stream.burst.top - base);
}

/* Gives the features' mean and slope over the open burst, and returns the logarithm of its duration. */
static float describe(const decoder *d, float *mean, float *slope, float *weights)
{
    const float base = d->stream.burst.base, foot = BASE * (d->stream.burst.top - base);
    const int count = (int)d->stream.kept;
    float before = 0, middle = 0, spread = 1.0f / 12;
    for (int t = 0; t < count; t++) {
        const float height = d->stream.amplitudes[earlier(d, count - 1 - t)] - base - foot;
        weights[t] = height > 0 ? expf(POWER * logf(height)) : 0;
    }
    normalise(weights, count);
    for (int i = 0; i < FEATURES; i++)
        mean[i] = slope[i] = 0;
    for (int t = 0; t < count; t++) {
        const float *features = d->stream.history[earlier(d, count - 1 - t)], progress = 2 * before + weights[t] - 1;
        for (int i = 0; i < FEATURES; i++) {
            mean[i] += weights[t] * features[i];
            slope[i] += weights[t] * progress * features[i];
        }
        before += weights[t];
        middle += weights[t] * (float)t;
    }
    for (int t = 0; t < count; t++)
        spread += weights[t] * ((float)t - middle) * ((float)t - middle);
    return logf(SECONDS * SECONDS * spread) / 2;
}
