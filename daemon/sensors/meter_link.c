#include "sensors/meter_link.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/serial.h"
#include "config/sensor_models.h"

#define CHARACTER_BITS 11

/* Between frames: the standard's 3.5 characters, but time enough for a slow transceiver. */
#define GAP_CHARACTERS 4
#define LEAST_GAP_MS   5

/* Of a request and its reply, apart from the registers. */
#define FRAMING_BYTES 13

enum failure {
    FAILURE_NONE,
    FAILURE_SILENCE,
    FAILURE_EXCEPTION,
    FAILURE_GARBLED,
    FAILURE_BUSY_LINE,
    FAILURE_PORT,
};

static enum failure failure_of(int number)
{
    if (number == ETIMEDOUT)
        return FAILURE_SILENCE;
    if (number == EBUSY)
        return FAILURE_BUSY_LINE;
    if (number < MODBUS_ENOBASE)
        return FAILURE_PORT;
    return number <= EMBXGTAR ? FAILURE_EXCEPTION : FAILURE_GARBLED;
}

static bool is_tcp(const struct sensor_settings *settings)
{
    return settings->host[0];
}

static int64_t wire_ms(const struct sensor_settings *settings, int characters)
{
    return is_tcp(settings) ? 0 : SECONDS(characters * CHARACTER_BITS) / settings->baud + 1;
}

static void close_port(struct meter_link *link)
{
    if (!link->modbus)
        return;
    if (is_tcp(&link->settings))
        close(modbus_get_socket(link->modbus));
    else
        serial_close(modbus_get_socket(link->modbus));
    modbus_free(link->modbus);
    link->modbus = NULL;
}

void link_close(struct meter_link *link)
{
    close_port(link);
    known_host_forget(&link->host);
}

/* The port is ours to open: libmodbus would neither lock it nor remember a host's addresses. */
static int open_port(struct meter_link *link, const struct sensor_settings *settings,
                     struct error *error)
{
    if (link->modbus && sensors_frame_alike(&link->settings, settings))
        return 0;
    close_port(link);

    int fd = is_tcp(settings) ? meter_connect(settings, &link->host, error)
                              : meter_open_serial(settings, error);
    if (fd < 0)
        return -1;
    link->settings = *settings;
    link->modbus = must(is_tcp(settings) ? modbus_new_tcp(NULL, settings->tcp_port)
                                         : modbus_new_rtu("unused", settings->baud, 'N', 8, 1));
    modbus_set_socket(link->modbus, fd);

    /* Then the response time-out bounds the whole reply, however slowly it trickles in. */
    modbus_set_byte_timeout(link->modbus, 0, 0);
    return 0;
}

/* Discards what comes until the line has been quiet for so long. Fails with EBUSY if it is not. */
static int await_quiet(const struct meter_link *link, const struct sensor_settings *settings,
                       int64_t quiet_ms)
{
    struct pollfd input = { .fd = modbus_get_socket(link->modbus), .events = POLLIN };
    int64_t deadline_ms = clock_now_ms() + quiet_ms + settings->reply_timeout_ms;
    uint8_t bytes[MODBUS_RTU_MAX_ADU_LENGTH];

    while (poll(&input, 1, (int)quiet_ms) > 0) {
        ssize_t got = read(input.fd, bytes, sizeof(bytes));

        if (got == 0)
            errno = ENODEV;
        if (got <= 0 && errno != EAGAIN)
            return -1;
        if (clock_now_ms() > deadline_ms) {
            errno = EBUSY;
            return -1;
        }
    }
    return 0;
}

static int read_span(struct meter_link *link, const struct sensor_settings *settings,
                     struct register_span *span)
{
    int64_t gap_ms = later(LEAST_GAP_MS, wire_ms(settings, GAP_CHARACTERS));
    int64_t wait_ms =
        settings->reply_timeout_ms + wire_ms(settings, FRAMING_BYTES + 2 * span->count);

    if (!is_tcp(settings) && await_quiet(link, settings, gap_ms) < 0)
        return -1;
    modbus_set_slave(link->modbus, settings->address);
    modbus_set_response_timeout(link->modbus, (uint32_t)(wait_ms / 1000),
                                (uint32_t)(wait_ms % 1000 * 1000));
    if (span->table == TABLE_INPUT)
        return modbus_read_input_registers(link->modbus, span->address, span->count, span->values);
    return modbus_read_registers(link->modbus, span->address, span->count, span->values);
}

/*
 * An RTU reply names its meter, but no request. So the first reply after a failure may be an old
 * one: it is dropped, and so is whatever follows it within a time-out.
 */
static int fall_in_step(struct meter_link *link, const struct sensor_settings *settings,
                        struct register_span *span)
{
    if (read_span(link, settings, span) < 0 && failure_of(errno) != FAILURE_EXCEPTION)
        return -1;
    return await_quiet(link, settings, settings->reply_timeout_ms);
}

static void describe_exception(const struct sensor_settings *settings,
                               const struct register_span *span, int number, struct error *error)
{
    const char *mend = "look at the meter for a fault";

    if (number == EMBXGPATH || number == EMBXGTAR)
        mend = "check sensor.address, and the gateway's wiring and serial settings";
    else if (number <= EMBXILVAL && settings->type == SENSOR_TYPE_MODBUS)
        mend = "check the register and its table; a manual's 30001 or 40001 is register 0";
    else if (number <= EMBXILVAL)
        mend = "check sensor.type and sensor.address";
    error_set(error, "refuses %s register %d with exception %d (%s); %s",
              span->table == TABLE_INPUT ? "input" : "holding", span->address,
              number - MODBUS_ENOBASE, modbus_strerror(number), mend);
}

static void describe(const struct sensor_settings *settings, const struct register_span *span,
                     int number, struct error *error)
{
    const char *if_silent = sensor_models[settings->type].if_silent;
    const char *line = is_tcp(settings) ? "that the server speaks Modbus TCP, not plain RTU"
                                        : "the A and B wires, sensor.baud and sensor.parity";
    enum failure failure = failure_of(number);
    char port[PLACE_SIZE];

    if (failure == FAILURE_EXCEPTION)
        describe_exception(settings, span, number, error);
    else if (failure == FAILURE_SILENCE)
        error_set(error, "does not answer; check its power, sensor.address, and %s%s%s", line,
                  if_silent ? "; " : "", if_silent ? if_silent : "");
    else if (failure == FAILURE_GARBLED)
        error_set(error, "gives a garbled reply (%s); check that no other has its address, and %s",
                  modbus_strerror(number), line);
    else if (failure == FAILURE_BUSY_LINE)
        error_set(error, "cannot be asked, as the line is never quiet; check that nothing else "
                         "talks on it, such as a display");
    else
        error_set(error, "%s: %s", is_tcp(settings) ? "has closed the connection" : "has gone",
                  modbus_strerror(number));

    struct error what = *error;
    sensor_port(settings, port);
    error_set(error, "meter %d on %s %s", settings->address, port, what.text);
}

static enum failure try_poll(struct meter_link *link, const struct sensor_settings *settings,
                             struct link_peer *peer, struct meter_poll *poll, struct error *error)
{
    struct register_span *span = poll->spans;
    int result = peer->answers || is_tcp(settings) ? 0 : fall_in_step(link, settings, span);

    while (result >= 0 && span < poll->spans + poll->count)
        if ((result = read_span(link, settings, span)) >= 0)
            span++;

    int number = errno;
    enum failure failure = result >= 0 ? FAILURE_NONE : failure_of(number);

    peer->answers = failure == FAILURE_NONE;
    if (failure != FAILURE_NONE)
        describe(settings, span, number, error);

    /* A reply that is still on its way is lost with its connection. */
    if (failure == FAILURE_PORT ||
        (is_tcp(settings) && failure != FAILURE_NONE && failure != FAILURE_EXCEPTION))
        close_port(link);
    return failure;
}

int link_poll(struct meter_link *link, const struct sensor_settings *settings,
              struct link_peer *peer, struct meter_poll *poll, struct error *error)
{
    bool answered = peer->answers;

    if (open_port(link, settings, error) < 0) {
        peer->answers = false;
        return -1;
    }

    enum failure failure = try_poll(link, settings, peer, poll, error);

    /* Another's late reply, or a server that drops idle connections, is not this meter's fault. */
    if (answered && (failure == FAILURE_GARBLED || (failure == FAILURE_PORT && is_tcp(settings)))) {
        if (link->modbus)
            await_quiet(link, settings, settings->reply_timeout_ms);
        if (open_port(link, settings, error) == 0)
            failure = try_poll(link, settings, peer, poll, error);
    }
    return failure == FAILURE_NONE ? 0 : -1;
}
