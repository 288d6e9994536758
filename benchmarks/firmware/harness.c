/* Feeds the float32 samples of samples.bin to decoder.c, and writes a record for each window to decisions.bin. */
#include "decoder.h"
#include "platform.h"

#define WRITE(field) write_output(&decoder.field, sizeof decoder.field)

static decoder_decoder decoder;
static struct { int32_t gesture; uint32_t instructions, stack; } record;

static void write_record(void)
{
    record.stack = deepest_stack();
    write_output(&record, sizeof record);
#ifdef DECODER_TARGETS
    WRITE(effort);
    WRITE(values);
#else
    WRITE(confidence);
    WRITE(probabilities);
#endif
#ifdef DECODER_NO_EVENT
    WRITE(effort);
    WRITE(since_peak);
#endif
    record.instructions = 0;
}

int main(void)
{
    float sample[DECODER_CHANNELS];
    open_files();
    decoder_init(&decoder);
    while (read_input(sample, sizeof sample)) {
        start_counting();
        record.gesture = decoder_push(&decoder, sample);
        record.instructions += instructions_counted();
        if (record.gesture != DECODER_WAITING)
            write_record();
    }
#ifdef DECODER_NO_EVENT
    if ((record.gesture = decoder_finish(&decoder)) != DECODER_NO_EVENT)
        write_record();
#endif
    return 0;
}
