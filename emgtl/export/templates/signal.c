/* ---- Filters, and the latest window of samples ---- */

#if PREFILTER || defined(BANDS)
/* One second-order section, in place. It is a state-variable filter, which unlike a biquad stays exact in float32. */
static void filter(const float section[6], float state[2], float *samples, int count)
{
    const float gain = section[0], feedback = section[1], scale = section[2];
    const float of_high = section[3], of_band = section[4], of_low = section[5];
    float first = state[0], second = state[1];
    for (int i = 0; i < count; i++) {
        const float high = (samples[i] - feedback * first - second) * scale;
        const float band = first + gain * high, low = second + gain * band;
        first = band + gain * high;
        second = low + gain * band;
        samples[i] = of_high * high + of_band * band + of_low * low;
    }
    state[0] = first;
    state[1] = second;
}
#endif

#if PREFILTER
/* The filters start as if the first sample had always been there. Working on the difference from it also keeps an
 * amplifier's offset from using up the digits of a float. */
static void prefilter(decoder *d, float values[CHANNELS])
{
    for (int c = 0; c < CHANNELS; c++) {
        if (!d->stream.started)
            d->stream.first[c] = values[c];
        values[c] -= d->stream.first[c];
        for (int s = 0; s < PREFILTER; s++)
            filter(prefilter_sections[s], d->stream.filters[c][s], &values[c], 1);
        values[c] += GAIN_AT_0_HZ * d->stream.first[c];
    }
    d->stream.started = 1;
}
#endif

#if RECTIFY
/* The mean magnitude of the last RECTIFY samples, or of as many as there have been. */
static void rectify(decoder *d, float values[CHANNELS])
{
    float *oldest = d->stream.rectified[d->stream.oldest], *totals = d->stream.totals;
    d->stream.oldest = (d->stream.oldest + 1) % RECTIFY;
    d->stream.averaged += d->stream.averaged < RECTIFY;
    for (int c = 0; c < CHANNELS; c++) {
        totals[c] += fabsf(values[c]) - oldest[c];
        oldest[c] = fabsf(values[c]);
        if (d->stream.oldest == 0) { /* a running total would gather rounding errors for ever */
            totals[c] = 0;
            for (int32_t i = 0; i < RECTIFY; i++)
                totals[c] += d->stream.rectified[i][c];
        }
        values[c] = totals[c] / (float)d->stream.averaged;
    }
}
#endif

static void store_sample(decoder *d, const float sample[CHANNELS])
{
    float values[CHANNELS];
    for (int c = 0; c < CHANNELS; c++)
        values[c] = sample[c];
#if CHECK && (PREFILTER || RECTIFY)
    for (int c = 0; c < CHANNELS; c++)
        d->stream.RAW[c][d->stream.next] = sample[c];
#endif
#if PREFILTER
    prefilter(d, values);
#endif
#if RECTIFY
    rectify(d, values);
#endif
    for (int c = 0; c < CHANNELS; c++)
        d->stream.recent[c][d->stream.next] = values[c];
    d->stream.next = (d->stream.next + 1) % SIZE;
}
