/* ---- Whether the window can be an envelope at all ---- */

/* An envelope rightly stands still near its lowest level, and at any level for the length of a gesture. */
static int is_unusable(decoder *d)
{
    float high[CHANNELS], *lowest = d->faults.lowest, finest = d->faults.started ? d->faults.finest : 1e30f;
    int still[CHANNELS], all_still = 1, lost = !RESTS_AT_ZERO, active = 0, dead = 0;
    for (int c = 0; c < CHANNELS; c++) {
        const float *raw = d->stream.RAW[c];
        float low = high[c] = raw[0];
        for (int32_t i = 0; i < SIZE; i++) {
            const float change = fabsf(raw[i] - raw[i ? i - 1 : SIZE - 1]);
            low = raw[i] < low ? raw[i] : low;
            high[c] = raw[i] > high[c] ? raw[i] : high[c];
            if (i != d->stream.next && change > 0 && change < finest) /* the oldest follows no sample */
                finest = change;
        }
        lowest[c] = d->faults.started && lowest[c] < low ? lowest[c] : low;
        still[c] = high[c] <= low;
        all_still &= still[c] || !judged[c];
        lost &= fabsf(high[c]) <= 0 || !judged[c];
    }
    d->faults.finest = finest;
    d->faults.started = 1;
    for (int c = 0; c < CHANNELS; c++)
        active |= high[c] - lowest[c] > ACTIVE_STEPS * finest;
    for (int c = 0; c < CHANNELS; c++) {
        int32_t *stood = &d->faults.stood[c];
        *stood = still[c] ? *stood + (active && *stood < LONGEST_STILL) : 0;
        dead += is_dead(d, c, judged[c] && (*stood == LONGEST_STILL || (all_still && (active || lost))));
    }
    d->dead_channels = dead;
    return dead > MOST_DEAD;
}
