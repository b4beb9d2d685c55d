#include "run.h"

static sonde_setpoint setpoint_ahead(const sonde_run *run, uint32_t steps)
{
    return sonde_diagnosis_setpoint(run->diagnosis.profile, run->diagnosis.step + steps);
}

static void add_frame(sonde_run *run, const int32_t *frame, int32_t temperature_mc)
{
    run->time_us += setpoint_ahead(run, 0).hold_us;
    run->status = sonde_diagnosis_add(&run->diagnosis, run->time_us, frame, temperature_mc);
}

static uint32_t put_batch(const sonde_run *run, uint32_t count, sonde_message *reply)
{
    sonde_batch batch = {.step = run->diagnosis.step,
                         .steps = sonde_diagnosis_steps(run->diagnosis.profile),
                         .time_us = run->time_us,
                         .hold_us = setpoint_ahead(run, 0).hold_us,
                         .count = count};
    sonde_message_put(reply, &batch, sizeof batch);
    for (uint32_t i = 0; i < count; i++) {
        int32_t current = setpoint_ahead(run, i).current;
        sonde_message_put(reply, &current, sizeof current);
    }
    return run->status;
}

/* A batch has one hold time. */
static uint32_t send_setpoints(sonde_run *run, sonde_message *reply)
{
    uint32_t hold_us = setpoint_ahead(run, 0).hold_us;
    run->sent = 0;
    while (run->status == SONDE_OK && run->sent < run->batch &&
           setpoint_ahead(run, run->sent).hold_us == hold_us) {
        run->sent++;
    }
    return put_batch(run, run->sent, reply);
}

uint32_t sonde_run_start(sonde_run *run, const sonde_port *port, const sonde_profile *profile,
                         void *arena, size_t arena_bytes, const sonde_message *request,
                         sonde_message *reply)
{
    sonde_start start;
    if (!sonde_message_get(request, &start, sizeof start)) {
        return SONDE_REFUSED_LENGTH;
    }
    if (start.profile_hash != profile->hash) {
        return SONDE_REFUSED_PROFILE;
    }
    if (start.source > SONDE_SOURCE_FRONT_END || start.batch == 0) {
        return SONDE_BAD_ARGUMENT;
    }
    if (start.source == SONDE_SOURCE_FRONT_END && !(port->set_current && port->sample)) {
        return SONDE_REFUSED_NO_FRONT_END;
    }
    run->status = sonde_diagnosis_init(&run->diagnosis, profile, arena, arena_bytes);
    if (run->status != SONDE_OK) {
        return run->status;
    }
    uint32_t fits = (SONDE_MAX_PAYLOAD / 4 - 1) / (profile->cells + 1);
    run->batch = start.batch < fits ? start.batch : fits;
    run->source = start.source;
    run->time_us = port->now_us(port->context);
    return run->source == SONDE_SOURCE_HOST ? send_setpoints(run, reply) : put_batch(run, 0, reply);
}

uint32_t sonde_run_samples(sonde_run *run, const sonde_message *request, sonde_message *reply)
{
    if (run->source != SONDE_SOURCE_HOST || run->status != SONDE_OK) {
        return SONDE_REFUSED_STATE;
    }
    const int32_t *words = (const int32_t *)request->payload;
    uint32_t channels = run->diagnosis.profile->cells + 1;
    if (request->words != 1 + run->sent * channels) {
        return SONDE_REFUSED_LENGTH;
    }
    for (uint32_t i = 0; i < run->sent && run->status == SONDE_OK; i++) {
        add_frame(run, words + 1 + i * channels, words[0]);
    }
    return send_setpoints(run, reply);
}

uint32_t sonde_run_progress(const sonde_run *run, sonde_message *reply)
{
    return put_batch(run, 0, reply);
}

uint32_t sonde_run_report(const sonde_run *run, const sonde_message *request, sonde_message *reply)
{
    uint32_t cell;
    if (!sonde_message_get(request, &cell, sizeof cell)) {
        return SONDE_REFUSED_LENGTH;
    }
    sonde_report report;
    sonde_status status = sonde_diagnosis_report(&run->diagnosis, cell, &report);
    sonde_message_put(reply, &report, sizeof report);
    return status;
}

void sonde_run_poll(sonde_run *run, const sonde_port *port)
{
    if (run->source != SONDE_SOURCE_FRONT_END || run->status != SONDE_OK ||
        port->now_us(port->context) - run->time_us < setpoint_ahead(run, 0).hold_us) {
        return;
    }
    int32_t frame[SONDE_MAX_CELLS + 1], temperature_mc;
    port->sample(port->context, frame, &temperature_mc);
    port->set_current(port->context, setpoint_ahead(run, 1).current);
    add_frame(run, frame, temperature_mc);
    if (run->status != SONDE_OK) {
        port->set_current(port->context, 0);
    }
}
