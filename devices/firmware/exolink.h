/* The device's side of ExoLink 1. C99, no heap, no printf. See docs/exolink.md.
 *
 * Call every function from one thread, never from an interrupt.
 */
#ifndef EXOLINK_H
#define EXOLINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* These two set the size of ExoLink. On a small board, lower them here, for every file alike. */
#define EXOLINK_MAX_LINE 1024
#define EXOLINK_MAX_PARAMETERS 32

typedef enum { EXOLINK_IDLE, EXOLINK_ASSIST, EXOLINK_FAULT } ExoLinkState;

/* Names hold letters, digits and underscores. The limits are the device's own, and inclusive. */
typedef struct {
    const char *name;
    float min;
    float max;
} ExoLinkParameter;

typedef struct {
    const char *name; /* No spaces. */
    const ExoLinkParameter *parameters;
    uint8_t count;
    uint16_t watchdog_ms;
    /* Sends part of a line. */
    void (*write)(const char *bytes, size_t length);
    /* Takes over every value at once, in the order of `parameters`, and starts assisting. */
    void (*apply)(const float *values);
    /* Brings torque to zero within 0.5 s, without blocking. May be called while it is zero. */
    void (*stop)(void);
} ExoLinkConfig;

/* The fields are private. */
typedef struct {
    const ExoLinkConfig *config;
    ExoLinkState state;
    bool armed; /* The host has sent HELLO or STOP since the last boot, time-out or fault. */
    float values[EXOLINK_MAX_PARAMETERS];
    uint32_t heard_ms;
    char line[EXOLINK_MAX_LINE];
    uint16_t length;
    bool spoiled;
    uint16_t crc;
    /* Enough of the last reply to send it again. */
    uint16_t sequence;
    enum { EXOLINK_SAY_HELLO, EXOLINK_SAY_VALUES, EXOLINK_SAY_STATE, EXOLINK_SAY_ERROR } reply;
    const char *reply_word;
    const char *reply_name;
} ExoLink;

/* Calls `stop`. `config` must outlive `link`. With a bad config this returns false, and the link
 * then answers nothing. */
bool exolink_init(ExoLink *link, const ExoLinkConfig *config);

/* Takes one received byte. `now_ms` may wrap around. */
void exolink_receive(ExoLink *link, char byte, uint32_t now_ms);

/* Runs the watchdog. Call it on every pass of the main loop. */
void exolink_tick(ExoLink *link, uint32_t now_ms);

/* While a fault stands, torque is off and SET is refused. Once it is cleared, the device is idle,
 * and takes a SET only if the host has sent HELLO or STOP since the fault began. */
void exolink_set_fault(ExoLink *link, bool fault);

/* Sends one DATA line. */
void exolink_telemetry(ExoLink *link, const char *const *names, const float *values, uint8_t count);

ExoLinkState exolink_state(const ExoLink *link);

#ifdef __cplusplus
}
#endif

#endif
