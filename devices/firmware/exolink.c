#include "exolink.h"

#include <float.h>
#include <string.h>

static const char DIGITS[] = "0123456789ABCDEF";

/* CRC-16/CCITT-FALSE, which starts from 0xFFFF. */
static uint16_t crc_over(uint16_t crc, const char *bytes, size_t length) {
    while (length--) {
        crc ^= (uint16_t)((uint16_t)(uint8_t)*bytes++ << 8);
        for (uint8_t bit = 0; bit < 8; bit++) {
            crc = (uint16_t)((unsigned)crc << 1 ^ (crc & 0x8000u ? 0x1021u : 0u));
        }
    }
    return crc;
}

static void spell_crc(uint16_t crc, char digits[4]) {
    for (uint8_t i = 0; i < 4; i++) digits[i] = DIGITS[(crc >> (12 - 4 * i)) & 0xF];
}

static bool is_digit(char c) { return c >= '0' && c <= '9'; }

static float size_of(float value) { return value < 0 ? -value : value; }

/* Sending. A line goes out piece by piece, so it needs no buffer. */

static void put(ExoLink *link, const char *text) {
    size_t length = strlen(text);
    link->crc = crc_over(link->crc, text, length);
    link->config->write(text, length);
}

static char *spell_whole(uint32_t value, char digits[11]) {
    char *first = digits + 10;
    *first = '\0';
    do *--first = (char)('0' + value % 10);
    while (value /= 10);
    return first;
}

static void put_whole(ExoLink *link, uint32_t value) {
    char digits[11];
    put(link, spell_whole(value, digits));
}

/* Seven significant digits, without an exponent. Many small printf's cannot print a float. */
static void put_number(ExoLink *link, float value) {
    double size = size_of(value);
    int decimals = 0;
    char buffer[11];
    if (!(size <= FLT_MAX)) {
        put(link, "nan");
        return;
    }
    if (value < 0) put(link, "-");
    for (; size > 0 && size < 1e6; decimals++) size *= 10;
    for (; size >= 1e7; decimals--) size /= 10;
    uint32_t whole = (uint32_t)(size + 0.5);
    for (; decimals > 0 && whole % 10 == 0; decimals--) whole /= 10;
    const char *digit = spell_whole(whole, buffer);
    int before_point = (int)strlen(digit) - decimals;
    if (before_point <= 0) put(link, "0.");
    for (int zeros = before_point; zeros < 0; zeros++) put(link, "0");
    for (; *digit; digit++) {
        const char one[2] = {*digit, '\0'};
        put(link, one);
        if (--before_point == 0 && digit[1]) put(link, ".");
    }
    for (; before_point > 0; before_point--) put(link, "0");
}

static void begin_line(ExoLink *link, uint16_t sequence, const char *word) {
    link->crc = 0xFFFF;
    put_whole(link, sequence);
    put(link, word);
}

static void put_pair(ExoLink *link, const char *name, float value) {
    put(link, " ");
    put(link, name);
    put(link, "=");
    put_number(link, value);
}

static void end_line(ExoLink *link) {
    char ending[] = "*....\n";
    spell_crc(link->crc, ending + 1);
    link->config->write(ending, sizeof ending - 1);
}

static void send_reply(ExoLink *link) {
    const ExoLinkConfig *config = link->config;
    begin_line(link, link->sequence, link->reply == EXOLINK_SAY_ERROR ? " ERR" : " OK");
    switch (link->reply) {
    case EXOLINK_SAY_HELLO:
        put(link, " protocol=1 name=");
        put(link, config->name);
        for (uint8_t i = 0; i < config->count; i++) {
            put(link, i ? "," : " parameters=");
            put(link, config->parameters[i].name);
        }
        put(link, " watchdog_ms=");
        put_whole(link, config->watchdog_ms);
        break;
    case EXOLINK_SAY_VALUES:
        for (uint8_t i = 0; i < config->count; i++) {
            put_pair(link, config->parameters[i].name, link->values[i]);
        }
        break;
    case EXOLINK_SAY_STATE:
        put(link, " state=");
        put(link, link->reply_word);
        break;
    case EXOLINK_SAY_ERROR:
        put(link, " code=");
        put(link, link->reply_word);
        if (link->reply_name) {
            put(link, " name=");
            put(link, link->reply_name);
        }
        break;
    }
    end_line(link);
}

/* Receiving. */

/* Cuts the next word off `*rest`, which becomes NULL after the last. */
static char *next_word(char **rest) {
    char *word = *rest;
    if (word && (*rest = strchr(word, ' '))) *(*rest)++ = '\0';
    return word;
}

/* Decimal numbers only. strtod would take "nan" and hex, and uses the heap in newlib. */
static bool parse_number(const char *text, float *value) {
    bool negative = *text == '-', any = false, point = false;
    uint32_t mantissa = 0;
    int exponent = 0, stated = 0;
    if (*text == '-' || *text == '+') text++;
    for (; is_digit(*text) || (*text == '.' && !point); text++) {
        if (*text == '.') {
            point = true;
            continue;
        }
        any = true;
        if (mantissa < 100000000UL) {
            mantissa = 10 * mantissa + (uint32_t)(*text - '0');
            if (point) exponent--;
        } else if (!point) {
            exponent++;
        }
    }
    if (*text == 'e' || *text == 'E') {
        bool down = *++text == '-';
        if (*text == '-' || *text == '+') text++;
        if (!is_digit(*text)) return false;
        while (is_digit(*text) && stated < 100) stated = 10 * stated + (*text++ - '0');
        exponent += down ? -stated : stated;
    }
    if (!any || *text || exponent > 29 || exponent < -38) return false;
    double scale = 1;
    for (int i = exponent < 0 ? -exponent : exponent; i > 0; i--) scale *= 10;
    double size = exponent < 0 ? (double)mantissa / scale : (double)mantissa * scale;
    *value = (float)(negative ? -size : size);
    return true;
}

/* Where a double has 32 bits, parsing rounds several times, and may carry a value that is on a
 * limit just past it. That one is stored as the limit. */
static bool parse_value(const char *text, const ExoLinkParameter *parameter, float *value) {
    if (!parse_number(text, value)) return false;
    float inside = *value < parameter->min ? parameter->min : *value;
    if (inside > parameter->max) inside = parameter->max;
    if (size_of(*value - inside) <= 4 * FLT_EPSILON * size_of(inside)) *value = inside;
    return true;
}

static void refuse(ExoLink *link, const char *code, const char *name) {
    link->reply = EXOLINK_SAY_ERROR;
    link->reply_word = code;
    link->reply_name = name;
}

static void go_idle(ExoLink *link) {
    if (link->state == EXOLINK_ASSIST) link->state = EXOLINK_IDLE;
    link->config->stop();
}

/* Nothing changes until every value has passed. */
static void set(ExoLink *link, char *pairs) {
    const ExoLinkConfig *config = link->config;
    float staged[EXOLINK_MAX_PARAMETERS];
    bool seen[EXOLINK_MAX_PARAMETERS] = {false};
    const char *code = link->state == EXOLINK_FAULT ? "fault" : NULL, *name = NULL;
    /* A host that has not noticed the loss of torque would take it from zero to full at once. */
    if (!code && !link->armed) code = "restarted";
    for (char *pair; !code && (pair = next_word(&pairs));) {
        char *text = strchr(pair, '=');
        uint8_t i = 0;
        if (text) *text++ = '\0';
        while (i < config->count && strcmp(pair, config->parameters[i].name)) i++;
        name = i < config->count ? config->parameters[i].name : NULL;
        if (!name) {
            code = "unknown";
        } else if (seen[i] || !text || !parse_value(text, &config->parameters[i], &staged[i])) {
            code = "value";
        } else if (staged[i] < config->parameters[i].min || staged[i] > config->parameters[i].max) {
            code = "range";
        } else {
            seen[i] = true;
        }
    }
    for (uint8_t i = 0; !code && i < config->count; i++) {
        name = config->parameters[i].name;
        if (!seen[i]) code = "missing";
    }
    if (code) {
        refuse(link, code, name);
        return;
    }
    memcpy(link->values, staged, config->count * sizeof staged[0]);
    link->state = EXOLINK_ASSIST;
    link->reply = EXOLINK_SAY_VALUES;
    config->apply(link->values);
}

static void obey(ExoLink *link, const char *word, char *pairs) {
    static const char *const STATES[] = {"idle", "assist", "fault"};
    if (!strcmp(word, "HELLO")) {
        link->reply = EXOLINK_SAY_HELLO;
    } else if (!strcmp(word, "SET")) {
        set(link, pairs);
    } else if (!strcmp(word, "STOP") || !strcmp(word, "PING")) {
        link->reply = EXOLINK_SAY_STATE;
        link->reply_word = STATES[link->state];
    } else {
        refuse(link, "command", NULL);
    }
}

static void hear_line(ExoLink *link, uint32_t now_ms) {
    char *rest = link->line, expected[4];
    size_t length = link->length;
    uint32_t sequence = 0;
    if (length && rest[length - 1] == '\r') length--;
    if (length < 5 || rest[length -= 5] != '*') return;
    spell_crc(crc_over(0xFFFF, rest, length), expected);
    if (memcmp(expected, rest + length + 1, sizeof expected)) return;
    rest[length] = '\0';

    const char *digit = next_word(&rest), *word = next_word(&rest);
    while (is_digit(*digit) && sequence <= 0xFFFF) {
        sequence = 10 * sequence + (uint32_t)(*digit++ - '0');
    }
    if (*digit || sequence == 0 || sequence > 0xFFFF || !word) return;

    link->heard_ms = now_ms;
    /* Stopping twice does no harm, so these two are obeyed even under a repeated number. */
    bool stops = !strcmp(word, "HELLO") || !strcmp(word, "STOP");
    if (stops) go_idle(link);
    if (stops) link->armed = true;
    if (stops || sequence != link->sequence) obey(link, word, rest);
    link->sequence = (uint16_t)sequence;
    send_reply(link);
}

bool exolink_init(ExoLink *link, const ExoLinkConfig *config) {
    memset(link, 0, sizeof *link);
    if (!config || !config->stop) return false;
    config->stop();
    if (!config->name || !config->parameters || !config->write || !config->apply) return false;
    if (!config->count || config->count > EXOLINK_MAX_PARAMETERS || !config->watchdog_ms) {
        return false;
    }
    for (uint8_t i = 0; i < config->count; i++) {
        const ExoLinkParameter *parameter = &config->parameters[i];
        if (!parameter->name || !(parameter->min <= parameter->max)) return false;
    }
    link->config = config;
    return true;
}

void exolink_receive(ExoLink *link, char byte, uint32_t now_ms) {
    if (!link->config) return;
    exolink_tick(link, now_ms); /* A line that comes too late must not hide the silence. */
    if (byte == '\n') {
        if (!link->spoiled) hear_line(link, now_ms);
        link->length = 0;
        link->spoiled = false;
    } else if (byte == '\0' || link->length == EXOLINK_MAX_LINE) {
        link->spoiled = true;
    } else {
        link->line[link->length++] = byte;
    }
}

void exolink_tick(ExoLink *link, uint32_t now_ms) {
    if (link->state == EXOLINK_ASSIST && now_ms - link->heard_ms >= link->config->watchdog_ms) {
        link->armed = false;
        go_idle(link);
    }
}

void exolink_set_fault(ExoLink *link, bool fault) {
    if (!link->config || fault == (link->state == EXOLINK_FAULT)) return;
    if (fault) link->armed = false;
    link->state = fault ? EXOLINK_FAULT : EXOLINK_IDLE;
    link->config->stop();
}

void exolink_telemetry(ExoLink *link, const char *const *names, const float *values, uint8_t count) {
    if (!link->config) return;
    begin_line(link, 0, " DATA");
    for (uint8_t i = 0; i < count; i++) put_pair(link, names[i], values[i]);
    end_line(link);
}

ExoLinkState exolink_state(const ExoLink *link) { return link->state; }
