/* The last loaded frame, POINTS frames of rest, and the solution. */
static sonde_ici state;

sonde_status prepare(void)
{
    return sonde_ici_init(&state, &tables, 1);
}

sonde_status work(const uint32_t *times_us, const int32_t *frames, sonde_interruption *result)
{
    if (sonde_ici_add(&state, times_us, frames, POINTS + 1, NULL) != SONDE_OK ||
        sonde_ici_flush(&state) != SONDE_READY) {
        return SONDE_NOT_READY;
    }
    return sonde_ici_result(&state, 0, result);
}
