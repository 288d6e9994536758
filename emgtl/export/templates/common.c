/* ---- Arithmetic ---- */

static void clear(void *memory, uint32_t bytes)
{
    volatile unsigned char *byte = (volatile unsigned char *)memory; /* or the compiler would call memset */
    while (bytes--)
        *byte++ = 0;
}

static float dot(const float *a, const float *b, int count)
{
    float sum = 0;
    for (int fours = count / 4; fours > 0; fours--, a += 4, b += 4)
        sum += a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
    for (int i = 0; i < count % 4; i++)
        sum += a[i] * b[i];
    return sum;
}

#if GATE || FOLLOWS_REST
static float within(float value, float least, float most)
{
    return value < least ? least : value > most ? most : value;
}
#endif

/* Of equals, the first. */
static int place_of_largest(const float *values, int count)
{
    int best = 0;
    for (int i = 1; i < count; i++)
        if (values[i] > values[best])
            best = i;
    return best;
}

static void normalise(float *values, int count)
{
    float sum = 0;
    for (int i = 0; i < count; i++)
        sum += values[i];
    for (int i = 0; i < count; i++)
        values[i] /= sum;
}

static void softmax(float *values, int count)
{
    const float largest = values[place_of_largest(values, count)];
    for (int i = 0; i < count; i++)
        values[i] = expf(values[i] - largest);
    normalise(values, count);
}
