static sonde_blocks state;

sonde_status prepare(void)
{
    return sonde_blocks_init(&state, &tables);
}

sonde_status work(const int32_t *currents, int32_t *voltages)
{
    return sonde_blocks_run(&state, currents, voltages, SAMPLES);
}
