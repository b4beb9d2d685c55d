#include "sonde/self_test.h"

#include "known.h"

typedef struct {
    sonde_diagnosis diagnosis;
    sonde_report report;
    uint64_t work[];
} test_memory;

uint32_t sonde_checksum(uint32_t sum, const void *data, size_t bytes)
{
    for (const uint8_t *byte = data; bytes; bytes--) {
        sum = (sum ^ *byte++) * 16777619u;
    }
    return sum;
}

/* The cell is a resistance, a lag, a square and some noise. The generator has the same. */
static sonde_status diagnose(sonde_diagnosis *diagnosis)
{
    sonde_status status = SONDE_OK;
    int32_t lag = 0;
    for (uint32_t step = 0, now_us = 0; status == SONDE_OK; step++) {
        sonde_setpoint next = sonde_diagnosis_setpoint(&sonde_known_profile, step);
        int32_t coarse = next.current >> 14, noise = (int32_t)(step * 2654435761u >> 28);
        lag += (next.current - lag) >> 3;
        int32_t voltage = 6000000 + (next.current >> 4) + (lag >> 5) + coarse * coarse + noise;
        const int32_t frame[] = {next.current, voltage};
        status = sonde_diagnosis_add(diagnosis, now_us += next.hold_us, frame, 25000);
    }
    return status;
}

sonde_self_test_result sonde_self_test(void *memory, size_t bytes)
{
    const sonde_profile *profile = &sonde_known_profile;
    test_memory *own = memory;
    if (!memory || (uintptr_t)memory % 8 || bytes < sizeof *own + sonde_diagnosis_bytes(profile)) {
        return SONDE_SELF_TEST_NO_MEMORY;
    }
    if (sonde_tables_checksum() != sonde_known_checksum) {
        return SONDE_SELF_TEST_BAD_TABLES;
    }
    sonde_diagnosis *diagnosis = &own->diagnosis;
    if (sonde_diagnosis_init(diagnosis, profile, own->work, bytes - sizeof *own) != SONDE_OK ||
        diagnose(diagnosis) != SONDE_READY ||
        sonde_diagnosis_report(diagnosis, 0, NULL, &own->report) != SONDE_OK) {
        return SONDE_SELF_TEST_WRONG_ANSWER;
    }
    uint32_t sum = sonde_checksum(0, &own->report, sizeof own->report);
    sum =
        sonde_checksum(sum, diagnosis->harmonics, sizeof(sonde_harmonics) * profile->sweep->count);
    sonde_bla_line line;
    for (uint32_t i = 0; sonde_bla_read(&diagnosis->bla, 0, i, &line) == SONDE_OK; i++) {
        sum = sonde_checksum(sum, &line, sizeof line);
    }
    return sum == sonde_known_answer ? SONDE_SELF_TEST_PASSED : SONDE_SELF_TEST_WRONG_ANSWER;
}
