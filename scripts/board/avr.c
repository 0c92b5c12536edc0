/* Runs an exported detector over the samples in "samples.h" on an AVR, whose `int` has 16 bits. */
#include "rrnet.h"

#include <avr/interrupt.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>
#include <stdlib.h>

#include "samples.h"

static void print(const char *text)
{
    for (; *text; text++) {
        while (!(UCSR0A & _BV(UDRE0))) {}
        UDR0 = *text;
    }
}

int main(void)
{
    static rrnet_state state;
    rrnet_beat beats[RRNET_MAX_BEATS];
    char digits[12];
    UCSR0B = _BV(TXEN0);
    rrnet_init(&state);
    for (unsigned at = 0; at <= SAMPLE_COUNT; at++) {
        int count = at < SAMPLE_COUNT ? rrnet_push(&state, (int32_t)pgm_read_dword(&SAMPLES[at]), beats)
                                      : rrnet_flush(&state, beats);
        for (int i = 0; i < count; i++) {
            print("beat ");
            print(ltoa((long)beats[i].sample, digits, 10));
            print("\n");
        }
    }
    cli(); /* to sleep with no interrupts ends the simulator */
    sleep_mode();
}
