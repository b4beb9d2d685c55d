/* A row is the microseconds since the row before, a word of orders, a frame, and each cell's
 * temperature. COMMAND sets every cell's charge, in tenths of a percent.
 *
 * The results of rows that order a report pile up in the work memory, until it is full or FLUSH is
 * called. READ then gives their number, and LINES each cell's list of sonde_track_result.
 * Without an upload, the tables are those that are built into the device. */
#include <string.h>

#include "unpack.h"

enum { REPORT = 1, RESET = 2 /* before the frame: save, start afresh and restore */ };

typedef struct {
    sonde_track track;
    sonde_track_tables tables;
    sonde_track_map_tables map;
    sonde_track_result *results;
    uint8_t *saved;
    uint32_t room, reports, handed_over;
} track_job;
FITS_A_JOB(track_job);

static const void *track_job_unpack(void *state, sonde_upload *upload,
                                    const sonde_profile *built_in)
{
    if (upload->left == 0) {
        return built_in->track;
    }
    track_job *job = state;
    sonde_track_map_tables *map = &job->map;
    SCALARS(upload, &job->tables, ampere);
    if (sonde_unpack_present(upload)) {
        SCALARS(upload, map, temperatures);
        ARRAY(upload, map->socs, map->charges);
        ARRAY(upload, map->temperatures_mc, map->temperatures);
        ARRAY(upload, map->hysteresis, map->charges);
        ARRAY(upload, map->points, (map->charges & 0xffffu) * (uint64_t)map->temperatures);
        job->tables.map = map;
    }
    return &job->tables;
}

static size_t own_bytes(uint32_t cells)
{
    return cells * sizeof(sonde_track_cell) + SONDE_TRACK_SAVED_BYTES(cells);
}

static size_t track_job_bytes(const void *tables, uint32_t channels)
{
    (void)tables;
    return own_bytes(channels - 1) + (channels - 1) * sizeof(sonde_track_result);
}

static sonde_status track_job_open(void *state, const void *tables, uint32_t channels, void *memory,
                                   size_t bytes)
{
    track_job *job = state;
    uint32_t cells = channels - 1;
    if (cells - 1 >= SONDE_TRACK_MAX_CELLS) {
        return SONDE_BAD_ARGUMENT;
    }
    if (bytes < track_job_bytes(tables, channels)) {
        return SONDE_NO_MEMORY;
    }
    job->saved = (uint8_t *)memory + cells * sizeof(sonde_track_cell);
    job->results = (void *)((uint8_t *)memory + own_bytes(cells));
    job->room = (uint32_t)((bytes - own_bytes(cells)) / (cells * sizeof(sonde_track_result)));
    return sonde_track_init(&job->track, tables, memory, cells);
}

static uint32_t track_job_row_words(const void *state)
{
    return 3 + 2 * ((const track_job *)state)->track.cells;
}

static void begin_pile(track_job *job)
{
    job->reports = job->handed_over ? 0 : job->reports;
    job->handed_over = false;
}

static sonde_status track_job_add(void *state, const uint32_t *times_us, const int32_t *rows,
                                  uint32_t *count)
{
    (void)times_us;
    track_job *job = state;
    sonde_track *track = &job->track;
    uint32_t cells = track->cells, taken = 0;
    for (begin_pile(job); taken < *count && !job->handed_over; taken++, rows += 3 + 2 * cells) {
        if (rows[1] & RESET) {
            (void)sonde_track_save(track, job->saved, SONDE_TRACK_SAVED_BYTES(cells));
            (void)sonde_track_restore(track, job->saved, SONDE_TRACK_SAVED_BYTES(cells));
        }
        for (uint32_t cell = 0; cell < cells; cell++) {
            (void)sonde_track_set_temperature(track, cell, rows[3 + cells + cell]);
        }
        (void)sonde_track_add(track, (uint32_t)rows[0], rows + 2);
        if (rows[1] & REPORT) {
            for (uint32_t cell = 0; cell < cells; cell++) {
                (void)sonde_track_read(track, cell, &job->results[job->reports * cells + cell]);
            }
            job->handed_over = ++job->reports == job->room;
        }
    }
    *count = taken;
    return job->handed_over ? SONDE_READY : SONDE_OK;
}

static sonde_status track_job_command(void *state, uint32_t soc_permille)
{
    sonde_track *track = state;
    sonde_status status = SONDE_OK;
    for (uint32_t cell = 0; cell < track->cells; cell++) {
        status = sonde_track_set_soc(track, cell, soc_permille);
    }
    return status;
}

static sonde_status track_job_flush(void *state)
{
    begin_pile(state);
    ((track_job *)state)->handed_over = true;
    return SONDE_READY;
}

static sonde_status track_job_reports(const void *state, uint32_t cell, uint32_t index, void *item)
{
    (void)cell, (void)index;
    *(uint32_t *)item = ((const track_job *)state)->reports;
    return SONDE_OK;
}

static sonde_status track_job_result(const void *state, uint32_t cell, uint32_t index, void *item)
{
    const track_job *job = state;
    if (cell >= job->track.cells || index >= job->reports) {
        return SONDE_BAD_ARGUMENT;
    }
    memcpy(item, &job->results[index * job->track.cells + cell], sizeof(sonde_track_result));
    return SONDE_OK;
}

const sonde_job_operations sonde_track_job = {
    .unpack = track_job_unpack,
    .work_bytes = track_job_bytes,
    .open = track_job_open,
    .row_words = track_job_row_words,
    .add = track_job_add,
    .command = track_job_command,
    .flush = track_job_flush,
    .results = {{SONDE_REQUEST_READ, sizeof(uint32_t), false, track_job_reports},
                {SONDE_REQUEST_LINES, sizeof(sonde_track_result), true, track_job_result}}};
