/* A bare Cortex-M4 with its FPU, as on QEMU's mps2-an386. Files are reached by semihosting. */
#include "platform.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define SYSTICK_MASK 0xFFFFFFu
#define INSTRUCTIONS_A_TICK 40 /* the clock is 25 MHz, and with -icount shift=0 an instruction takes 1 ns */
#define STACK_WORDS 4096
#define UNTOUCHED 0xA5C3F00Du

enum { SYS_OPEN = 1, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT = 0x18, SUCCESS = 0x20026, FAILURE = 0x20023 };

extern uint32_t data_in_flash[], data_start[], data_end[], bss_end[], stack_bottom[], stack_top[];
int main(void);

static uint32_t input, output, started;

static uint32_t semihost(uint32_t operation, const void *argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uint32_t on_file(uint32_t operation, uint32_t first, uint32_t second, uint32_t third)
{
    const uint32_t arguments[] = {first, second, third};
    return semihost(operation, arguments);
}

void open_files(void)
{
    input = on_file(SYS_OPEN, (uint32_t) "samples.bin", 1, 11); /* the mode rb, and the name's length */
    output = on_file(SYS_OPEN, (uint32_t) "decisions.bin", 5, 13); /* wb */
}

int read_input(void *buffer, uint32_t bytes) { return !on_file(SYS_READ, input, (uint32_t)buffer, bytes); }
void write_output(const void *buffer, uint32_t bytes) { on_file(SYS_WRITE, output, (uint32_t)buffer, bytes); }
void start_counting(void) { started = SYSTICK_VALUE; }
uint32_t instructions_counted(void) { return ((started - SYSTICK_VALUE) & SYSTICK_MASK) * INSTRUCTIONS_A_TICK; }

uint32_t deepest_stack(void)
{
    const uint32_t *word = stack_bottom;
    while (*word == UNTOUCHED)
        word++;
    return (uint32_t)(stack_top - word) * 4;
}

static void fail(void) { semihost(SYS_EXIT, (void *)FAILURE); }

/* A loop of known length, so that no wrong count is ever reported. */
static void check_counter(void)
{
    uint32_t rounds = 50000;
    start_counting();
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(rounds) : : "cc");
    const uint32_t counted = instructions_counted();
    if (counted < 99900 || counted > 100100)
        fail();
}

void reset(void)
{
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb\n isb");
    for (volatile uint32_t *word = data_start; word < bss_end; word++)
        *word = word < data_end ? data_in_flash[word - data_start] : 0;
    for (volatile uint32_t *word = stack_bottom; word < stack_bottom + STACK_WORDS - 32; word++)
        *word = UNTOUCHED;
    SYSTICK_RELOAD = SYSTICK_MASK;
    SYSTICK_CONTROL = 5; /* on, from the processor's clock */
    check_counter();
    semihost(SYS_EXIT, (void *)(main() ? FAILURE : SUCCESS));
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void); /* reset, NMI and hard fault */
} vectors = {stack_top, {reset, fail, fail}};
