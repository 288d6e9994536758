/* This computer, on which nothing is counted. */
#include <stdio.h>

#include "platform.h"

static FILE *input, *output;

void open_files(void)
{
    input = fopen("samples.bin", "rb");
    output = fopen("decisions.bin", "wb");
}

int read_input(void *buffer, uint32_t bytes) { return fread(buffer, bytes, 1, input) == 1; }
void write_output(const void *buffer, uint32_t bytes) { fwrite(buffer, bytes, 1, output); }
void start_counting(void) {}
uint32_t instructions_counted(void) { return 0; }
uint32_t deepest_stack(void) { return 0; }
