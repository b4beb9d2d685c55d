#include "engines.h"
#include "samples.h"

static bool tables_valid(const sonde_transform_tables *tables)
{
    if (tables->period < 2 || tables->period > SONDE_MAX_PERIOD || tables->lines == 0 ||
        tables->lines > tables->period / 2 + 1 || !tables->bins || !tables->bank == !tables->dft) {
        return false;
    }
    for (uint32_t line = 0; line < tables->lines; line++) {
        if (tables->bins[line] > tables->period / 2) {
            return false;
        }
    }
    return tables->bank ? sonde_bank_valid(tables) : sonde_dft_valid(tables);
}

static bool channels_valid(uint32_t channels)
{
    return channels >= 1 && channels <= SONDE_MAX_CELLS + 1;
}

size_t sonde_transform_bytes(const sonde_transform_tables *tables, uint32_t channels)
{
    if (!tables || !channels_valid(channels) || !tables_valid(tables)) {
        return 0;
    }
    return tables->bank ? sonde_bank_bytes(tables, channels) : sonde_dft_bytes(tables, channels);
}

sonde_status sonde_transform_init(sonde_transform *transform, const sonde_transform_tables *tables,
                                  uint32_t channels, void *memory, size_t bytes)
{
    if (!transform || !tables || !memory || !channels_valid(channels)) {
        return SONDE_BAD_ARGUMENT;
    }
    size_t needed = sonde_transform_bytes(tables, channels);
    if (needed == 0) {
        return SONDE_BAD_TABLE;
    }
    if (bytes < needed || (uintptr_t)memory % 8) {
        return SONDE_NO_MEMORY;
    }
    *transform = (sonde_transform){.tables = tables, .memory = memory, .channels = channels};
    return SONDE_OK;
}

SONDE_APART sonde_status add_frames(sonde_transform *transform, const int32_t *frames,
                                    uint32_t count)
{
    uint32_t period = transform->tables->period;
    uint32_t position = transform->position == period ? 0 : transform->position;
    if (count > period - position) {
        return SONDE_FULL;
    }
    if (!sonde_samples_fit(frames, (size_t)count * transform->channels)) {
        return SONDE_OUT_OF_RANGE;
    }
    if (count == 0) {
        return SONDE_OK;
    }
    transform->position = position;
    if (transform->tables->bank) {
        sonde_bank_add(transform, frames, count);
    } else {
        sonde_dft_add(transform, frames, count);
    }
    transform->position += count;
    return transform->position == period ? SONDE_READY : SONDE_OK;
}

sonde_status sonde_transform_add(sonde_transform *transform, const int32_t *frames, uint32_t count)
{
    if (!transform || !transform->tables || !frames) {
        return SONDE_BAD_ARGUMENT;
    }
    if (!SONDE_FAST || count != 1 || transform->room == 0) {
        return add_frames(transform, frames, count);
    }
    /* Most single frames are only stored. A refused one does no harm beyond `next`. */
    int32_t *next = transform->next;
    const int32_t *end = frames + transform->channels;
    do {
        if (sub(*frames, SONDE_SAMPLE_MIN) >> 24) {
            return SONDE_OUT_OF_RANGE;
        }
        *next++ = *frames++;
    } while (frames < end);
    transform->next = next;
    transform->position++;
    transform->room--;
    return SONDE_OK;
}

sonde_status sonde_transform_read(const sonde_transform *transform, uint32_t channel,
                                  uint32_t first, uint32_t count, sonde_phasor *lines)
{
    if (!transform || !transform->tables || !lines || channel >= transform->channels ||
        first > transform->tables->lines || count > transform->tables->lines - first) {
        return SONDE_BAD_ARGUMENT;
    }
    if (transform->position != transform->tables->period) {
        return SONDE_NOT_READY;
    }
    if (transform->tables->bank) {
        sonde_bank_read(transform, channel, first, count, lines);
    } else {
        sonde_dft_read(transform, channel, first, count, lines);
    }
    return SONDE_OK;
}
