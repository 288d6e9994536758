/* ---- Features: the square root of each channel's mean level ---- */

static void extract_features(decoder *d)
{
    for (int c = 0; c < CHANNELS; c++) {
        float sum = 0;
        for (int i = 0; i < SIZE; i++)
            sum += fabsf(d->stream.recent[c][i]);
        d->features[c] = sqrtf(sum / SIZE);
    }
}
