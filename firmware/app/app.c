#include "app.h"

#include <string.h>

enum { ACTIVITY_NONE, ACTIVITY_RUN, ACTIVITY_JOB };

static void stop(sonde_app *app)
{
    if (app->port->set_current) {
        app->port->set_current(app->port->context, 0);
    }
    app->activity = ACTIVITY_NONE;
    memset(&app->work, 0, sizeof app->work);
}

void sonde_app_init(sonde_app *app, const sonde_port *port, const sonde_profile *profile,
                    void *arena, size_t arena_bytes)
{
    memset(app, 0, sizeof *app);
    app->port = port;
    app->profile = profile;
    app->arena = arena;
    app->arena_bytes = arena_bytes;
    stop(app);
}

static uint32_t hello(sonde_app *app, const sonde_message *request, sonde_message *reply)
{
    sonde_hello greeting;
    if (4 * request->words < sizeof greeting) {
        return SONDE_REFUSED_LENGTH;
    }
    memcpy(&greeting, request->payload, sizeof greeting);
    stop(app);
    sonde_identity identity = {.protocol = SONDE_PROTOCOL_VERSION,
                               .nonce = greeting.nonce,
                               .profile_hash = app->profile->hash,
                               .arena_bytes = (uint32_t)app->arena_bytes,
                               .now_us = app->port->now_us(app->port->context)};
    for (size_t i = 0; i < sizeof identity.board && app->port->board[i]; i++) {
        identity.board[i] = (uint8_t)app->port->board[i];
    }
    sonde_message_put(reply, &identity, sizeof identity);
    app->greeted = greeting.protocol == SONDE_PROTOCOL_VERSION;
    return app->greeted ? (uint32_t)SONDE_OK : SONDE_REFUSED_PROTOCOL;
}

static uint32_t lines(const sonde_app *app, const sonde_message *request, sonde_message *reply)
{
    const sonde_spectrum *spectrum = &app->work.run.diagnosis.spectrum;
    if (app->activity == ACTIVITY_JOB && app->work.job.kind == SONDE_JOB_SPECTRUM) {
        spectrum = &app->work.job.state.spectrum;
    } else if (app->activity != ACTIVITY_RUN) {
        return SONDE_REFUSED_STATE;
    }
    sonde_slice slice;
    if (!sonde_message_get(request, &slice, sizeof slice) ||
        slice.count > SONDE_MAX_PAYLOAD / sizeof(sonde_line)) {
        return SONDE_REFUSED_LENGTH;
    }
    sonde_status status = SONDE_OK;
    for (uint32_t i = 0; i < slice.count && status == SONDE_OK; i++) {
        sonde_line line;
        status = sonde_spectrum_line(spectrum, slice.channel, slice.first + i, &line);
        sonde_message_put(reply, &line, sizeof line);
    }
    return status;
}

static uint32_t serve(sonde_app *app, const sonde_message *request, sonde_message *reply)
{
    sonde_run *run = &app->work.run;
    bool running = app->activity == ACTIVITY_RUN;
    uint32_t status;
    switch (request->header.request) {
    case SONDE_REQUEST_HELLO:
        return hello(app, request, reply);
    case SONDE_REQUEST_START:
        stop(app);
        status = sonde_run_start(run, app->port, app->profile, app->arena, app->arena_bytes,
                                 request, reply);
        app->activity = status == SONDE_OK ? ACTIVITY_RUN : ACTIVITY_NONE;
        return status;
    case SONDE_REQUEST_SAMPLES:
        return running ? sonde_run_samples(run, request, reply) : SONDE_REFUSED_STATE;
    case SONDE_REQUEST_PROGRESS:
        return running ? sonde_run_progress(run, reply) : SONDE_REFUSED_STATE;
    case SONDE_REQUEST_REPORT:
        return running ? sonde_run_report(run, request, reply) : SONDE_REFUSED_STATE;
    case SONDE_REQUEST_STOP:
        stop(app);
        return SONDE_OK;
    case SONDE_REQUEST_LINES:
        return lines(app, request, reply);
    case SONDE_REQUEST_UPLOAD:
        if (app->activity != ACTIVITY_JOB) {
            stop(app);
            app->activity = ACTIVITY_JOB;
        }
        return sonde_job_serve(&app->work.job, app->arena, app->arena_bytes, request, reply);
    case SONDE_REQUEST_OPEN:
    case SONDE_REQUEST_FEED:
    case SONDE_REQUEST_COMMAND:
    case SONDE_REQUEST_FLUSH:
    case SONDE_REQUEST_READ:
        return app->activity == ACTIVITY_JOB
                   ? sonde_job_serve(&app->work.job, app->arena, app->arena_bytes, request, reply)
                   : SONDE_REFUSED_STATE;
    default:
        return SONDE_REFUSED_UNKNOWN;
    }
}

/* A request is served once. The same one again gets the same reply, so the host may always retry.
 */
static void answer(sonde_app *app, const sonde_message *request)
{
    sonde_message *reply = &app->reply;
    sonde_header header = {.request = request->header.request | SONDE_REPLY,
                           .status = SONDE_REFUSED_SEQUENCE,
                           .sequence = request->header.sequence};
    uint32_t crc = request->payload[request->words];
    uint16_t ahead = (uint16_t)(header.sequence - reply->header.sequence);
    bool again = app->greeted && ahead == 0 && crc == app->request_crc;
    if (!again &&
        (request->header.request == SONDE_REQUEST_HELLO || (app->greeted && ahead == 1))) {
        reply->words = 0;
        header.status = (uint8_t)serve(app, request, reply);
        if (header.status > SONDE_READY && header.status != SONDE_REFUSED_PROTOCOL) {
            reply->words = 0;
        }
        reply->header = header;
        app->request_crc = crc;
    } else if (!again) {
        sonde_header refusal[2] = {header}; /* the second is room for the CRC */
        sonde_frame_send(app->port, refusal, 0);
        return;
    }
    sonde_frame_send(app->port, reply, reply->words);
}

bool sonde_app_poll(sonde_app *app)
{
    if (app->activity == ACTIVITY_RUN) {
        sonde_run_poll(&app->work.run, app->port);
    }
    for (uint32_t taken = 0; taken < 2 * SONDE_MAX_PAYLOAD; taken++) {
        int byte = app->port->link_read(app->port->context);
        if (byte < 0) {
            return taken != 0;
        }
        /* A reply that comes back is the echo of a terminal, not a request. */
        if (sonde_frame_decode(&app->decoder, (uint8_t)byte) &&
            !(app->decoder.message.header.request & SONDE_REPLY)) {
            answer(app, &app->decoder.message);
            break;
        }
    }
    return true;
}
