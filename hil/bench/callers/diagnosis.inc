/* What a user's firmware does for each sample; with no frame, at the end. */
static sonde_diagnosis state;
static uint64_t memory[(MEMORY_BYTES + 7) / 8];
static uint32_t step;
static volatile int32_t current;

sonde_status prepare(void)
{
    return sonde_diagnosis_init(&state, &tables, memory, sizeof memory);
}

sonde_status work(uint32_t time_us, const int32_t *frame, int32_t temperature_mc,
                  sonde_report *reports)
{
    if (frame) {
        current = sonde_diagnosis_setpoint(&tables, ++step).current;
        return sonde_diagnosis_add(&state, time_us, frame, temperature_mc);
    }
    sonde_status status = SONDE_OK;
    for (uint32_t cell = 0; cell < tables.cells && status == SONDE_OK; cell++) {
        status = sonde_diagnosis_report(&state, cell, NULL, reports + cell);
    }
    return status;
}
