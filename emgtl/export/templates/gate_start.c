#if GATE
    for (int k = 0; k < CLASSES; k++) {
        d->stream.open[k] = k == REST;
        d->stream.sums[k] = k == REST ? FULL : 0;
    }
#endif
