/* One period of CHANNELS channels in calls of CHUNK frames, then every line. */
static sonde_transform state;
static uint64_t memory[(MEMORY_BYTES + 7) / 8];

sonde_status prepare(void)
{
    return sonde_transform_init(&state, &tables, CHANNELS, memory, sizeof memory);
}

sonde_status work(const int32_t *frames, sonde_phasor *lines)
{
    sonde_status status = SONDE_OK;
    uint32_t left = tables.period;
    for (; left > CHUNK && status == SONDE_OK; left -= CHUNK, frames += CHUNK * CHANNELS) {
        status = sonde_transform_add(&state, frames, CHUNK);
    }
    status = sonde_transform_add(&state, frames, left) == SONDE_READY ? status : SONDE_NOT_READY;
    for (uint32_t channel = 0; channel < CHANNELS && status == SONDE_OK; channel++) {
        status = sonde_transform_read(&state, channel, 0, tables.lines, lines);
        lines += tables.lines;
    }
    return status;
}
