/* Feeds the float32 samples of samples.bin to decoder.c, and writes a record for each decision to decisions.bin. */
#include "decoder.h"
#include "platform.h"

static decoder_decoder decoder;

int main(void)
{
    float sample[DECODER_CHANNELS];
    struct { int32_t gesture; uint32_t instructions, stack; float confidence; } record = {0, 0, 0, 0};
    open_files();
    decoder_init(&decoder);
    while (read_input(sample, sizeof sample)) {
        start_counting();
        record.gesture = decoder_push(&decoder, sample);
        record.instructions += instructions_counted();
        if (record.gesture == DECODER_WAITING)
            continue;
        record.stack = deepest_stack();
        record.confidence = decoder.confidence;
        write_output(&record, sizeof record);
        write_output(decoder.probabilities, sizeof decoder.probabilities);
        record.instructions = 0;
    }
    return 0;
}
