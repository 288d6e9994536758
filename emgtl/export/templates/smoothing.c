/* ---- From a window's probabilities to a decision ---- */

#if GATE
#define IS_OPEN(k) d->stream.open[k]
#else
#define IS_OPEN(k) 1
#endif

#if SMOOTH
/* A hidden Markov filter. It keeps its gesture until another is very probable. */
static int smooth(decoder *d)
{
    float *belief = d->stream.belief;
    /* What the gate refuses is not kept, so the next gesture is not delayed. */
    const int goes_on = d->stream.decided && (d->stream.held == REST || IS_OPEN(d->stream.held));
#if REST >= 0
    const float starting = belief[REST] + DIRECT * (1 - belief[REST]); /* gestures are expected to start from rest */
#else
    const float starting = 1;
#endif
    for (int k = 0; k < CLASSES; k++) {
        const float arriving = SWITCHING / CLASSES * (k == REST ? 1 : starting);
        const float expected = goes_on ? (1 - SWITCHING) * belief[k] + arriving : 1;
        belief[k] = expected * expf(EVIDENCE_POWER * logf(d->probabilities[k] + PROBABILITY_FLOOR));
    }
    normalise(belief, CLASSES);
    const int best = place_of_largest(belief, CLASSES);
    if (!goes_on || belief[best] >= SWITCH_AT)
        d->stream.held = best;
    for (int k = 0; k < CLASSES; k++)
        d->probabilities[k] = belief[k];
    return d->stream.held;
}
#endif

/* The most frequent of the last VOTE votes, and of equals the latest. A rejected window votes for -1. */
static int majority(decoder *d, int vote)
{
    int16_t *votes = d->stream.votes, counts[CLASSES + 1], carried = (int16_t)vote;
    clear(counts, sizeof counts);
    d->stream.decided += d->stream.decided < VOTE;
    for (int i = 0; i < VOTE && i < d->stream.decided; i++) {
        const int16_t older = votes[i];
        votes[i] = carried;
        counts[carried + 1]++;
        carried = older;
    }
    for (int i = 0; i < VOTE && i < d->stream.decided; i++)
        if (counts[votes[i] + 1] > counts[vote + 1])
            vote = votes[i];
    return vote;
}

static int decide(decoder *d)
{
#if SMOOTH
    const int best = smooth(d);
#else
    const int best = place_of_largest(d->probabilities, CLASSES);
#endif
    const int winner = majority(d, IS_OPEN(best) && d->probabilities[best] >= REJECT ? best : -1);
    const int shown = IS_OPEN(best) ? best : place_of_largest(d->probabilities, CLASSES);
    d->confidence = d->probabilities[winner < 0 ? shown : winner];
    return winner;
}

/* Begin to decide afresh. Only rest begins with its gate open. */
static void forget(decoder *d)
{
    d->stream.decided = 0;
#if GATE
    for (int k = 0; k < CLASSES; k++) {
        d->stream.open[k] = k == REST;
        d->stream.sums[k] = k == REST ? FULL : 0;
    }
#endif
}
