#include "job.h"

#include <string.h>

static uint32_t upload(sonde_job *job, uint32_t *arena, size_t arena_words,
                       const sonde_message *request)
{
    if (request->words == 0) {
        return SONDE_REFUSED_LENGTH;
    }
    uint32_t offset = request->payload[0], words = request->words - 1;
    if (offset > arena_words || words > arena_words - offset) {
        return SONDE_NO_MEMORY;
    }
    job->kind = SONDE_JOB_NONE;
    memcpy(arena + offset, request->payload + 1, 4 * words);
    return SONDE_OK;
}

static sonde_status start(sonde_job *job, const sonde_open *open, uint8_t *memory, size_t bytes)
{
    const sonde_unpacked *tables = &job->tables;
    uint32_t cells = open->channels - 1;
    switch (open->kind) {
    case SONDE_JOB_TRANSFORM:
        return sonde_transform_init(&job->state.transform, &tables->transform, open->channels,
                                    memory, bytes);
    case SONDE_JOB_ICI:
        return sonde_ici_init(&job->state.ici, &tables->ici, cells);
    case SONDE_JOB_PULSE:
        return sonde_pulse_init(&job->state.pulse, &tables->pulse, cells);
    case SONDE_JOB_RESIDUAL:
        return cells == 1 ? sonde_blocks_init(&job->state.blocks, &tables->blocks)
                          : SONDE_BAD_ARGUMENT;
    case SONDE_JOB_MODEL:
        return tables->model.svr && tables->model.svr->features - 1 < SONDE_SVR_MAX_FEATURES
                   ? SONDE_OK
                   : SONDE_BAD_TABLE;
    default:
        break;
    }
    sonde_status status =
        sonde_spectrum_init(&job->state.spectrum, &tables->spectrum, cells, memory, bytes);
    if (status != SONDE_OK || open->kind != SONDE_JOB_BLA) {
        return status;
    }
    size_t used = (sonde_spectrum_bytes(&tables->spectrum, cells) + 7) / 8 * 8;
    return used > bytes
               ? SONDE_NO_MEMORY
               : sonde_bla_init(&job->bla, &job->state.spectrum, memory + used, bytes - used);
}

static uint32_t open_job(sonde_job *job, const sonde_profile *profile, uint8_t *arena,
                         size_t arena_bytes, const sonde_message *request)
{
    sonde_open open;
    if (!sonde_message_get(request, &open, sizeof open)) {
        return SONDE_REFUSED_LENGTH;
    }
    memset(job, 0, sizeof *job);
    if (open.table_bytes > arena_bytes / 8 * 8) {
        return SONDE_NO_MEMORY;
    }
    if (open.kind == SONDE_JOB_MODEL && open.table_bytes == 0 && profile->model) {
        job->tables.model = *profile->model;
    } else if (!sonde_unpack(&job->tables, open.kind, arena, open.table_bytes)) {
        return SONDE_BAD_TABLE;
    }
    size_t used = (open.table_bytes + 7u) / 8 * 8;
    sonde_status status = start(job, &open, arena + used, arena_bytes - used);
    if (status == SONDE_OK) {
        job->kind = open.kind;
        job->channels = open.channels;
    }
    return status;
}

static uint32_t row_words(const sonde_job *job)
{
    return job->kind == SONDE_JOB_MODEL
               ? 2 * job->tables.model.svr->features
               : job->channels + (job->kind == SONDE_JOB_ICI || job->kind == SONDE_JOB_PULSE);
}

static sonde_status compare(sonde_job *job, const int32_t *frame)
{
    int32_t predicted;
    sonde_status status = sonde_blocks_run(&job->state.blocks, frame, &predicted, 1);
    return status == SONDE_OK ? sonde_residual_add(&job->residual, frame[1], predicted) : status;
}

static sonde_status feed_row(sonde_job *job, const uint32_t *row)
{
    const int32_t *frame = (const int32_t *)row;
    sonde_real features[SONDE_SVR_MAX_FEATURES];
    switch (job->kind) {
    case SONDE_JOB_TRANSFORM:
        return sonde_transform_add(&job->state.transform, frame, 1);
    case SONDE_JOB_SPECTRUM:
    case SONDE_JOB_HARMONICS:
        return sonde_spectrum_add(&job->state.spectrum, frame, 1);
    case SONDE_JOB_BLA:
        return sonde_bla_add(&job->bla, frame, 1);
    case SONDE_JOB_RESIDUAL:
        return compare(job, frame);
    case SONDE_JOB_ICI:
        job->time_us += row[0];
        return sonde_ici_add(&job->state.ici, &job->time_us, frame + 1, 1, NULL);
    case SONDE_JOB_PULSE:
        job->time_us += row[0];
        return sonde_pulse_add(&job->state.pulse, &job->time_us, frame + 1, 1, NULL);
    default:
        memcpy(features, row, 4 * row_words(job));
        return sonde_model_predict(&job->tables.model, features, &job->state.prediction);
    }
}

/* Stops at the first row that gives a result or an error. */
static uint32_t feed(sonde_job *job, const sonde_message *request, sonde_message *reply)
{
    uint32_t width = row_words(job), taken = 0;
    if (request->words == 0 || (request->words - 1) % width ||
        request->payload[0] > SONDE_MAX_REPEAT) {
        return SONDE_REFUSED_LENGTH;
    }
    sonde_status status = SONDE_OK;
    for (uint32_t repeat = request->payload[0]; repeat && status == SONDE_OK; repeat--) {
        for (uint32_t at = 1; at < request->words && status == SONDE_OK; at += width) {
            status = feed_row(job, request->payload + at);
            taken++;
        }
    }
    sonde_message_put(reply, &taken, sizeof taken);
    return status;
}

static uint32_t flush(sonde_job *job)
{
    switch (job->kind) {
    case SONDE_JOB_ICI:
        return sonde_ici_flush(&job->state.ici);
    case SONDE_JOB_BLA:
        return sonde_bla_end(&job->bla);
    case SONDE_JOB_RESIDUAL:
        memset(&job->residual, 0, sizeof job->residual);
        return SONDE_OK;
    default:
        return SONDE_REFUSED_STATE;
    }
}

static uint32_t read_result(const sonde_job *job, const sonde_message *request,
                            sonde_message *reply)
{
    sonde_slice slice;
    if (!sonde_message_get(request, &slice, sizeof slice) ||
        slice.count > SONDE_MAX_PAYLOAD / sizeof(sonde_phasor)) {
        return SONDE_REFUSED_LENGTH;
    }
    union {
        sonde_phasor line;
        sonde_levels levels;
        sonde_estimate estimate;
        sonde_harmonics harmonics;
        sonde_interruption interruption;
        sonde_pulse_result pulse;
    } result;
    sonde_status status = SONDE_OK;
    if (job->kind == SONDE_JOB_TRANSFORM) {
        for (uint32_t i = 0; i < slice.count && status == SONDE_OK; i++) {
            status = sonde_transform_read(&job->state.transform, slice.channel, slice.first + i, 1,
                                          &result.line);
            sonde_message_put(reply, &result, sizeof result.line);
        }
    } else if (job->kind == SONDE_JOB_SPECTRUM) {
        status = sonde_spectrum_levels(&job->state.spectrum, slice.channel, &result.levels);
        sonde_message_put(reply, &result, sizeof result.levels);
    } else if (job->kind == SONDE_JOB_HARMONICS) {
        status = sonde_harmonics_read(&job->state.spectrum, slice.channel, &result.harmonics);
        sonde_message_put(reply, &result, sizeof result.harmonics);
    } else if (job->kind == SONDE_JOB_ICI) {
        status = sonde_ici_result(&job->state.ici, slice.channel, &result.interruption);
        sonde_message_put(reply, &result, sizeof result.interruption);
    } else if (job->kind == SONDE_JOB_PULSE) {
        status = sonde_pulse_read(&job->state.pulse, slice.channel, &result.pulse);
        sonde_message_put(reply, &result, sizeof result.pulse);
    } else if (job->kind == SONDE_JOB_RESIDUAL) {
        result.estimate =
            (sonde_estimate){sonde_residual_percent(&job->residual), job->state.blocks.flags};
        sonde_message_put(reply, &result, sizeof result.estimate);
    } else if (job->kind == SONDE_JOB_MODEL) {
        sonde_message_put(reply, &job->state.prediction, sizeof job->state.prediction);
    } else {
        return SONDE_REFUSED_STATE;
    }
    return status;
}

uint32_t sonde_job_serve(sonde_job *job, const sonde_profile *profile, void *arena,
                         size_t arena_bytes, const sonde_message *request, sonde_message *reply)
{
    bool open = job->kind != SONDE_JOB_NONE, ici = job->kind == SONDE_JOB_ICI;
    switch (request->header.request) {
    case SONDE_REQUEST_UPLOAD:
        return upload(job, arena, arena_bytes / 4, request);
    case SONDE_REQUEST_OPEN:
        return open_job(job, profile, arena, arena_bytes, request);
    case SONDE_REQUEST_FEED:
        return open ? feed(job, request, reply) : SONDE_REFUSED_STATE;
    case SONDE_REQUEST_COMMAND:
        if (request->words != 1) {
            return SONDE_REFUSED_LENGTH;
        }
        return ici ? (uint32_t)sonde_ici_command(&job->state.ici,
                                                 job->time_us + request->payload[0])
                   : SONDE_REFUSED_STATE;
    case SONDE_REQUEST_FLUSH:
        return flush(job);
    case SONDE_REQUEST_READ:
        return open ? read_result(job, request, reply) : SONDE_REFUSED_STATE;
    default:
        return SONDE_REFUSED_UNKNOWN;
    }
}
