/* ---- Whether the window can be EMG at all ---- */

/* A channel is dead if it stands still, or lies at its limits nearly all the time. */
static int is_unusable(decoder *d)
{
    float low[CHANNELS], high[CHANNELS], finest = 1e30f;
    int at_limits[CHANNELS], all_at_limits = 1, dead = 0;
    for (int c = 0; c < CHANNELS; c++) {
        const float *raw = d->stream.RAW[c];
        int32_t count = 0;
        low[c] = high[c] = raw[0];
        for (int32_t i = 0; i < SIZE; i++) {
            const float change = fabsf(raw[i] - raw[i ? i - 1 : SIZE - 1]);
            low[c] = raw[i] < low[c] ? raw[i] : low[c];
            high[c] = raw[i] > high[c] ? raw[i] : high[c];
            if (i != d->stream.next && change > 0 && change < finest) /* the oldest follows no sample */
                finest = change;
        }
        for (int32_t i = 0; i < SIZE; i++)
            count += raw[i] <= low[c] || raw[i] >= high[c];
        at_limits[c] = count >= AT_LIMITS;
        all_at_limits &= at_limits[c] || !judged[c];
    }
    for (int c = 0; c < CHANNELS; c++) {
        const int wide = high[c] - low[c] >= SATURATED_STEPS * finest, swings = low[c] < 0 && high[c] > 0;
        dead += judged[c] && (high[c] <= low[c] || (at_limits[c] && wide) || (all_at_limits && swings));
    }
    d->dead_channels = dead;
    return dead > MOST_DEAD;
}
