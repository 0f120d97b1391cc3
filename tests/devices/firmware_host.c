/* Runs the reference firmware on a computer.
 *
 * As a program it talks on standard input and output, and tells standard error what the motors
 * would do. As a shared library it is stepped by hand, on the caller's clock.
 */
#define _POSIX_C_SOURCE 200809L
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "exolink.h"

static const ExoLinkParameter PARAMETERS[] = {{"peak_torque", 0, 1}, {"peak_time", 0.1f, 0.55f}};
static ExoLink exo;
static char said[65536];
static size_t said_length;
static bool logging;

float motor[2];
int assisting, applies;

static void say(const char *bytes, size_t length) {
    if (said_length + length >= sizeof said) return;
    memcpy(said + said_length, bytes, length);
    said_length += length;
}

static void apply(const float *values) {
    memcpy(motor, values, sizeof motor);
    assisting = 1;
    applies++;
    if (logging) fprintf(stderr, "%.9g %.9g\n", motor[0], motor[1]);
}

static void stop(void) {
    if (logging && assisting) fputs("stop\n", stderr);
    assisting = 0;
}

static ExoLinkConfig config = {"bench", PARAMETERS, 2, 1000, say, apply, stop};

bool boot(int watchdog_ms) {
    config.watchdog_ms = (uint16_t)watchdog_ms;
    said_length = 0;
    applies = 0;
    return exolink_init(&exo, &config);
}

void hear(const char *bytes, int length, uint32_t now_ms) {
    for (int i = 0; i < length; i++) exolink_receive(&exo, bytes[i], now_ms);
    exolink_tick(&exo, now_ms);
}

const char *take_said(void) {
    said[said_length] = '\0';
    said_length = 0;
    return said;
}

void set_fault(int fault) { exolink_set_fault(&exo, fault); }

void send_torque(float torque) {
    const char *const names[] = {"torque"};
    exolink_telemetry(&exo, names, &torque, 1);
}

int main(void) {
    struct pollfd input = {0, POLLIN, 0};
    struct timespec now;
    char bytes[256];
    logging = true;
    boot(1000);
    for (;;) {
        ssize_t length = 0;
        if (poll(&input, 1, 50) <= 0) {
            send_torque(assisting ? motor[0] : 0);
        } else if ((length = read(0, bytes, sizeof bytes)) <= 0) {
            return 0;
        }
        clock_gettime(CLOCK_MONOTONIC, &now);
        hear(bytes, (int)length, (uint32_t)(now.tv_sec * 1000 + now.tv_nsec / 1000000));
        fputs(take_said(), stdout);
        fflush(stdout);
    }
}
