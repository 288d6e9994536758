/* ---- Turning and moving the features back to where the calibration had them ---- */

static void follow(decoder *d)
{
    float *moved = d->work.layers[0];
    for (int i = 0; i < FEATURES; i++)
        moved[i] = d->features[found_order[i]] - dot(shifts[i], d->probabilities, CLASSES);
    for (int i = 0; i < FEATURES; i++)
        d->features[i] = moved[i];
}
