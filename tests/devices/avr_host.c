/* A board on simavr, stepped by the caller: its flash, its first UART, and a look into its RAM. */
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

#define HERTZ 16000000

static avr_t *avr;
static avr_irq_t *receiver;
static char said[65536], queued[65536];
static size_t said_length, queued_length, delivered;
static avr_cycle_count_t byte_cycles;

static void say(avr_irq_t *irq, uint32_t byte, void *unused) {
    if (said_length + 1 < sizeof said) said[said_length++] = (char)byte;
}

/* A wire delivers at its own pace, whether or not the board is listening. */
static avr_cycle_count_t deliver(avr_t *unused, avr_cycle_count_t when, void *nothing) {
    if (delivered < queued_length) avr_raise_irq(receiver, (uint8_t)queued[delivered++]);
    if (delivered == queued_length) delivered = queued_length = 0;
    return when + byte_cycles;
}

static void stay_quiet(avr_t *unused, const int level, const char *format, va_list values) {}

void make(const char *chip, int baud) {
    avr_global_logger_set(stay_quiet);
    avr = avr_make_mcu_by_name(chip);
    avr_init(avr);
    avr->frequency = HERTZ;
    avr->codeend = avr->flashend;
    byte_cycles = 12 * HERTZ / baud; /* simavr's UART takes over 11 bits for a byte. */
    receiver = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), say, 0);
}

/* The board starts where the last file that was flashed begins. */
void flash(const char *hex) {
    ihex_chunk_p chunks;
    int count = read_ihex_chunks(hex, &chunks);
    for (int i = 0; i < count; i++) {
        memcpy(avr->flash + chunks[i].baseaddr, chunks[i].data, chunks[i].size);
    }
    avr->reset_pc = chunks[0].baseaddr;
}

/* As the reset pin does, which opening the port pulls. */
void reset(void) {
    uint32_t flags = 0;
    avr_reset(avr);
    /* Or simavr would not raise a pull-up that was up before. */
    for (int i = 0; i < avr->irq_pool.count; i++) {
        if (avr->irq_pool.irq[i]) avr->irq_pool.irq[i]->flags |= IRQ_FLAG_INIT;
    }
    avr->data[0x54] = 2; /* MCUSR = EXTRF */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_cycle_timer_register(avr, byte_cycles, deliver, 0);
}

void hear(const char *bytes, int length) {
    memcpy(queued + queued_length, bytes, length);
    queued_length += length;
}

/* False if the program crashed. */
int run(double seconds) {
    avr_cycle_count_t until = avr->cycle + seconds * HERTZ;
    while (avr->cycle < until) {
        int state = avr_run(avr);
        if (state == cpu_Crashed || state == cpu_Done) return 0;
    }
    return 1;
}

int take_said(char *bytes) {
    int length = said_length;
    memcpy(bytes, said, length);
    said_length = 0;
    return length;
}

int peek(int address) { return avr->data[address]; }
