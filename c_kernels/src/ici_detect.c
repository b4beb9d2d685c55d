/* Follows load and rest, and gathers the sums that ici_fit.c solves. */
#include <string.h>

#include "ici_root.h"
#include "samples.h"
#include "sonde/ici.h"

#define BUCKET_LIMIT 65535u
#define LOAD_US_LIMIT 0x7fffffffu

enum { PHASE_NEW, PHASE_IDLE, PHASE_LOAD, PHASE_REST };

sonde_status sonde_ici_init(sonde_ici *ici, const sonde_ici_tables *tables, uint32_t cells)
{
    if (!ici || !tables || cells == 0 || cells > SONDE_MAX_CELLS) {
        return SONDE_BAD_ARGUMENT;
    }
    if (!tables->roots || tables->window_start_us >= tables->window_end_us ||
        tables->window_end_us > SONDE_ICI_MAX_US || tables->average_us > SONDE_ICI_MAX_US ||
        tables->rest_current < 0 || tables->clip < 1) {
        return SONDE_BAD_TABLE;
    }
    memset(ici, 0, offsetof(sonde_ici, cell) + cells * sizeof(sonde_ici_cell));
    ici->tables = tables;
    ici->cells = cells;
    return SONDE_OK;
}

/* Nobody knows when a load will end, so its recent past is kept as a ring of partial sums. */
static void add_load(sonde_ici *ici, uint32_t time_us, const int32_t *frame)
{
    if (ici->phase == PHASE_LOAD) {
        uint32_t load_us = ici->load_us + (time_us - ici->now_us);
        ici->load_us = load_us < LOAD_US_LIMIT ? load_us : LOAD_US_LIMIT;
    } else {
        ici->phase = PHASE_LOAD;
        ici->filled = ici->load_us = 0;
    }
    sonde_ici_bucket *bucket = &ici->buckets[ici->head];
    if (ici->filled == 0 || bucket->count == BUCKET_LIMIT ||
        time_us - bucket->start_us >= ici->tables->average_us / SONDE_ICI_BUCKETS) {
        ici->head = (ici->head + 1) % SONDE_ICI_BUCKETS;
        ici->filled += ici->filled < SONDE_ICI_BUCKETS;
        bucket = &ici->buckets[ici->head];
        *bucket = (sonde_ici_bucket){.start_us = time_us};
    }
    bucket->sum += frame[0];
    bucket->count++;
    ici->latest_current = frame[0];
    for (uint32_t cell = 0; cell < ici->cells; cell++) {
        ici->cell[cell].latest = frame[cell + 1];
    }
}

static void average_load(sonde_ici *ici)
{
    ici->load_sum = ici->load_count = 0;
    for (uint32_t age = 0; age < ici->filled; age++) {
        const sonde_ici_bucket *bucket = &ici->buckets[(ici->head - age) % SONDE_ICI_BUCKETS];
        if (ici->now_us - bucket->start_us > ici->tables->average_us) {
            break;
        }
        ici->load_sum += bucket->sum;
        ici->load_count += bucket->count;
    }
}

static void begin_rest(sonde_ici *ici, uint32_t time_us, uint32_t commanded)
{
    ici->phase = PHASE_REST;
    ici->commanded = commanded;
    ici->frame = ici->frames;
    ici->start_us = time_us;
    ici->loaded_us = ici->load_us;
    ici->ready = ici->last_us = ici->points = ici->flags = 0;
    ici->rest_sum = ici->x = ici->xx = 0;
    ici->clipped = sample_clips(ici->latest_current, ici->tables->clip);
    for (uint32_t cell = 0; cell < ici->cells; cell++) {
        int32_t voltage = ici->cell[cell].latest;
        ici->cell[cell] = (sonde_ici_cell){.loaded = voltage, .latest = voltage};
        ici->clipped |= (uint32_t)sample_clips(voltage, ici->tables->clip) << (cell + 1);
    }
    average_load(ici);
    int64_t change = 20 * mac_wide(-ici->load_sum, ici->latest_current, (int32_t)ici->load_count);
    int64_t size = ici->load_sum < 0 ? -ici->load_sum : ici->load_sum;
    if (change > size || -change > size) {
        ici->flags |= SONDE_FLAG_UNSTEADY_LOAD;
    }
    if (time_us - ici->now_us > ici->tables->window_end_us) {
        ici->flags |= SONDE_FLAG_EDGE_GAP;
    }
}

static void add_point(sonde_ici *ici, uint32_t elapsed_us, const int32_t *frame)
{
    if (ici->points == SONDE_ICI_MAX_POINTS) {
        ici->flags |= SONDE_FLAG_TRUNCATED;
        return;
    }
    const sonde_ici_tables *tables = ici->tables;
    int32_t x = scaled_root(tables->roots, elapsed_us, root_bits(tables->window_end_us));
    ici->points++;
    ici->last_us = elapsed_us;
    ici->rest_sum += frame[0];
    ici->x += x;
    ici->xx = mac_wide(ici->xx, x, x);
    for (uint32_t cell = 0; cell < ici->cells; cell++) {
        sonde_ici_cell *sums = &ici->cell[cell];
        int32_t y = frame[cell + 1];
        sums->y += y;
        sums->xy = mac_wide(sums->xy, x, y);
        sums->yy = mac_wide(sums->yy, y, y);
        if (sample_clips(y, tables->clip)) {
            ici->clipped |= 2u << cell;
        }
    }
}

static sonde_status end_rest(sonde_ici *ici)
{
    ici->phase = PHASE_IDLE;
    ici->ready = 1;
    return SONDE_READY;
}

static sonde_status add_frame(sonde_ici *ici, uint32_t time_us, const int32_t *frame)
{
    const sonde_ici_tables *tables = ici->tables;
    bool loaded = frame[0] > tables->rest_current || frame[0] < -tables->rest_current;
    sonde_status status = SONDE_OK;
    if (ici->phase == PHASE_LOAD && !loaded) {
        begin_rest(ici, time_us, 0);
    }
    if (ici->phase == PHASE_REST) {
        uint32_t elapsed_us = time_us - ici->start_us;
        if (elapsed_us < tables->window_start_us && (ici->commanded || !loaded)) {
            return SONDE_OK;
        }
        if (loaded || elapsed_us > tables->window_end_us) {
            status = end_rest(ici);
        } else {
            add_point(ici, elapsed_us, frame);
        }
    }
    if (loaded) {
        add_load(ici, time_us, frame);
    } else if (ici->phase == PHASE_NEW) {
        ici->phase = PHASE_IDLE;
    }
    return status;
}

static bool runs_backwards(const sonde_ici *ici, uint32_t time_us)
{
    return ici->phase != PHASE_NEW && (time_us - ici->now_us) >> 31;
}

sonde_status sonde_ici_add(sonde_ici *ici, const uint32_t *times_us, const int32_t *frames,
                           uint32_t count, uint32_t *taken)
{
    if (!ici || !ici->tables || !times_us || !frames) {
        return SONDE_BAD_ARGUMENT;
    }
    sonde_status status = SONDE_OK;
    uint32_t before = ici->frames;
    for (; count && status == SONDE_OK; count--, times_us++, frames += ici->cells + 1) {
        if (!samples_fit(frames, ici->cells + 1)) {
            status = SONDE_OUT_OF_RANGE;
        } else if (runs_backwards(ici, *times_us)) {
            status = SONDE_TIME_REVERSED;
        } else {
            status = add_frame(ici, *times_us, frames);
            ici->now_us = *times_us;
            ici->frames++;
        }
    }
    if (taken) {
        *taken = ici->frames - before;
    }
    return status;
}

sonde_status sonde_ici_command(sonde_ici *ici, uint32_t time_us)
{
    if (!ici || !ici->tables) {
        return SONDE_BAD_ARGUMENT;
    }
    if (ici->phase != PHASE_LOAD) {
        return SONDE_NOT_READY;
    }
    if (runs_backwards(ici, time_us)) {
        return SONDE_TIME_REVERSED;
    }
    begin_rest(ici, time_us, 1);
    ici->now_us = time_us;
    return SONDE_OK;
}

sonde_status sonde_ici_flush(sonde_ici *ici)
{
    if (!ici || !ici->tables) {
        return SONDE_BAD_ARGUMENT;
    }
    sonde_status status = ici->phase == PHASE_REST ? end_rest(ici) : SONDE_OK;
    ici->phase = PHASE_NEW;
    return status;
}
