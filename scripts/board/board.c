/* Runs an exported detector over the samples in the image, on QEMU's mps2-an386, and prints "name value"
 * lines on the serial port. With -icount the timer counts instructions, so the figures repeat exactly. */
#include "rrnet.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_DIVIDER REGISTER(0x40004010)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004) /* counts down */
#define TIMER_RELOAD REGISTER(0x40000008)
#define RESET_CONTROL REGISTER(0xE000ED0C)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)

#define PAINT 0xA5C3F00Du
#define PAINTED_WORDS 16384
#define KNOWN_LOOPS 2000000u

extern uint32_t data_start[], data_end[], data_in_flash[], bss_end[], stack_top[];
extern const float samples_start[], samples_end[];
__asm__(".pushsection .rodata\n.balign 4\nsamples_start: .incbin \"samples.bin\"\nsamples_end:\n.popsection");

static rrnet_state state;
static rrnet_beat beats[RRNET_MAX_BEATS];

static void put(char c)
{
    while (UART_STATE & 1) {}
    UART_DATA = (uint32_t)c;
}

static void print(const char *name, uint32_t value)
{
    char digits[10];
    int count = 0;
    while (*name) put(*name++);
    put(' ');
    do digits[count++] = (char)('0' + value % 10);
    while (value /= 10);
    while (count) put(digits[--count]);
    put('\n');
}

/* The timer's scale, from a loop of two instructions. */
static void time_known_loop(void)
{
    uint32_t loops = KNOWN_LOOPS, before = TIMER_VALUE;
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(loops) : : "cc");
    print("known_ticks", before - TIMER_VALUE);
    print("known_instructions", 2 * KNOWN_LOOPS);
}

__attribute__((noinline)) static void run(void)
{
    uint32_t ticks = 0, longest = 0, flush_ticks = 0;
    volatile uint32_t *top, *word;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (word = top - PAINTED_WORDS; word < top; word++) *word = PAINT;

    rrnet_init(&state);
    for (const float *sample = samples_start; sample <= samples_end; sample++) {
        uint32_t before = TIMER_VALUE;
        int count = sample < samples_end ? rrnet_push(&state, *sample, beats) : rrnet_flush(&state, beats);
        uint32_t taken = before - TIMER_VALUE;
        ticks += taken;
        if (sample == samples_end) flush_ticks = taken;
        else if (taken > longest) longest = taken;
        for (int i = 0; i < count; i++) print("beat", (uint32_t)beats[i].sample);
    }

    for (word = top - PAINTED_WORDS; *word == PAINT; word++) {}
    print("stack_bytes", 4 * (uint32_t)(top - word));
    print("state_bytes", sizeof state);
    print("beat_bytes", sizeof beats);
    print("ticks", ticks);
    print("longest_push_ticks", longest);
    print("flush_ticks", flush_ticks);
}

/* With -no-reboot, a reset ends the emulator. It also serves for every fault. */
static void stop(void)
{
    RESET_CONTROL = 0x05FA0004;
    for (;;) {}
}

void start(void)
{
    for (uint32_t *to = data_start, *from = data_in_flash; to < bss_end; to++) *to = to < data_end ? *from++ : 0;
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb\n isb" : : : "memory");
    UART_DIVIDER = 16;
    UART_CONTROL = 1;
    TIMER_RELOAD = TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
    time_known_loop();
    run();
    stop();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[6])(void);
} VECTORS = {stack_top, {start, stop, stop, stop, stop, stop}};
