/* Runs an exported detector over the samples in the image, on QEMU's mps2-an386 or microbit, and prints
 * "name value" lines on the serial port. With -icount the timer counts instructions, so the figures repeat. */
#include "rrnet.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define TIMER_CONTROL REGISTER(0xE000E010)
#define TIMER_RELOAD REGISTER(0xE000E014)
#define TIMER_VALUE REGISTER(0xE000E018) /* counts down */
#define TIMER_MOST 0xFFFFFFu
#define RESET_CONTROL REGISTER(0xE000ED0C)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)

#ifdef RRNET_FIXED_POINT
typedef int32_t Sample;
#else
typedef float Sample;
#endif

#define PAINT 0xA5C3F00Du
#define PAINTED_WORDS 1536
#ifndef KNOWN_LOOPS
#define KNOWN_LOOPS 2000000u
#endif

extern uint32_t data_start[], data_end[], data_in_flash[], bss_end[], stack_top[];
extern const Sample samples_start[], samples_end[];
__asm__(".pushsection .rodata\n.balign 4\nsamples_start: .incbin \"samples.bin\"\nsamples_end:\n.popsection");

static rrnet_state state;
static rrnet_beat beats[RRNET_MAX_BEATS];
#ifdef RRNET_CLASSES
static rrnet_event event;
#endif

#ifdef __ARM_ARCH_6M__
static void open_serial(void)
{
    REGISTER(0x40002500) = 4; /* enable */
    REGISTER(0x40002008) = 1; /* start sending */
}

static void put(char c)
{
    REGISTER(0x4000251C) = (uint32_t)c;
    while (!REGISTER(0x4000211C)) {} /* sent */
    REGISTER(0x4000211C) = 0;
}
#else
static void open_serial(void)
{
    REGISTER(0x40004010) = 16; /* the divider */
    REGISTER(0x40004008) = 1; /* enable */
}

static void put(char c)
{
    while (REGISTER(0x40004004) & 1) {} /* full */
    REGISTER(0x40004000) = (uint32_t)c;
}
#endif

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
    __asm__ volatile(".syntax unified\n1: subs %0, #1\n bne 1b" : "+l"(loops) : : "cc");
    print("known_ticks", (before - TIMER_VALUE) & TIMER_MOST);
    print("known_instructions", 2 * KNOWN_LOOPS);
}

__attribute__((noinline)) static void run(void)
{
    uint32_t ticks = 0, longest = 0, flush_ticks = 0;
    volatile uint32_t *top, *word;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (word = top - PAINTED_WORDS; word < top; word++) *word = PAINT;

    rrnet_init(&state);
    for (const Sample *sample = samples_start; sample <= samples_end; sample++) {
        uint32_t before = TIMER_VALUE;
        int count = sample < samples_end ? rrnet_push(&state, *sample, beats) : rrnet_flush(&state, beats);
        uint32_t taken = (before - TIMER_VALUE) & TIMER_MOST;
#ifdef RRNET_CLASSES
        for (int more = 1; more;) { /* after a flush, this call does the work */
            before = TIMER_VALUE;
            more = rrnet_next_event(&state, &event);
            taken += (before - TIMER_VALUE) & TIMER_MOST;
            if (more && event.event == RRNET_BEAT) print("label", (uint32_t)event.label);
#ifdef RRNET_KINDS
            if (more && event.event == RRNET_END) print("episode", event.kind);
#endif
        }
#endif
        ticks += taken;
        if (sample == samples_end) flush_ticks = taken;
        else if (taken > longest) longest = taken;
        for (int i = 0; i < count; i++) {
            union { Sample value; uint32_t bits; } confidence = {beats[i].confidence};
            print("beat", (uint32_t)beats[i].sample);
            print("confidence", confidence.bits);
        }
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
#ifdef __ARM_FP
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb\n isb" : : : "memory");
#endif
    open_serial();
    TIMER_RELOAD = TIMER_MOST;
    TIMER_VALUE = 0;
    TIMER_CONTROL = 5; /* on, from the processor's clock */
    time_known_loop();
    run();
    stop();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[6])(void);
} VECTORS = {stack_top, {start, stop, stop, stop, stop, stop}};
