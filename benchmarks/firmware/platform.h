/* What the harness needs of the machine that it runs on. */
#include <stdint.h>

void open_files(void);
int read_input(void *buffer, uint32_t bytes); /* false at the end */
void write_output(const void *buffer, uint32_t bytes);
void start_counting(void);
uint32_t instructions_counted(void);
uint32_t deepest_stack(void); /* in bytes, since the start */
