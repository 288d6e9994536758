/* ---- The classifier: the most probable explanations that adapting had found, each with its own class means ---- */

static void classify(decoder *d)
{
    float *ordered = d->work.layers[0], *seen = d->work.layers[1], logits[EXPLANATIONS * CLASSES];
    for (int e = 0; e < EXPLANATIONS; e++) {
        for (int i = 0; i < FEATURES; i++)
            ordered[i] = d->features[orders[e][i]];
        for (int i = 0; i < DIMENSIONS; i++)
            seen[i] = dot(basis[i], ordered, FEATURES);
        for (int k = 0; k < CLASSES; k++) {
            float distance = 0;
            for (int i = 0; i < DIMENSIONS; i++) {
                const float error = seen[i] - means[e][k][i];
                distance += error * error * precisions[e][k][i];
            }
            logits[e * CLASSES + k] = biases[e][k] - SHARPNESS / 2 * logf(distance / DIMENSIONS + LEAST_DISTANCE);
        }
    }
    softmax(logits, EXPLANATIONS * CLASSES);
    for (int k = 0; k < CLASSES; k++) {
        d->probabilities[k] = 0;
        for (int e = 0; e < EXPLANATIONS; e++)
            d->probabilities[k] += logits[e * CLASSES + k];
    }
#if FOLLOWS_REST
    d->probabilities[REST] *= expf(within(QUIETNESS + dot(quietness, d->features, FEATURES), LOUDEST, QUIETEST));
    normalise(d->probabilities, CLASSES);
#endif
}
