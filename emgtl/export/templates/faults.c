/* ---- Faults that last ---- */

/* Once a channel's fault has lasted, the windows that may still hold a part of it count as dead too. */
static int is_dead(decoder *d, int channel, int seen)
{
    int32_t *lasted = &d->faults.lasted[channel], *lingers = &d->faults.lingers[channel];
    *lasted = seen ? *lasted + (*lasted < LASTING) : 0;
    if (seen && (*lasted == LASTING || *lingers))
        *lingers = OVERLAPPING + 1;
    else
        *lingers -= *lingers > 0;
    return seen || *lingers;
}
