/* One diagnosis. A steady voltage behind a resistor stands in for your front end and cell. */
#include <stdio.h>

#include "sonde/self_test.h"
#include "sonde_tables.h"

static union {
    uint64_t diagnosis[SONDE_MEMORY_BYTES / 8];
    uint64_t self_test[SONDE_SELF_TEST_BYTES / 8];
} memory;
static sonde_diagnosis diagnosis;
static sonde_guard guard;
static sonde_report report;

/* Replace this: put out the current, wait until the hold ends, and sample every channel. */
static void step_front_end(sonde_setpoint setpoint, int32_t frame[SONDE_CELLS + 1])
{
    const sonde_limits *limits = sonde_tables.limits;
    frame[0] = setpoint.current >> limits->setpoint_shift;
    for (int cell = 1; cell <= SONDE_CELLS; cell++) {
        frame[cell] = (limits->voltage_min + limits->voltage_max) / 2 + frame[0] / 16;
    }
}

static void print(const char *name, sonde_real value, sonde_real unit)
{
    int32_t thousandths;
    value = sonde_real_mul(sonde_real_mul(value, unit), sonde_real_make(1000, 0));
    if (sonde_real_to_fixed(value, 0, &thousandths) == SONDE_OK) {
        printf("%s: %ld\n", name, (long)thousandths);
    }
}

int main(void)
{
    if (sonde_self_test(&memory, sizeof memory) != SONDE_SELF_TEST_PASSED) {
        puts("The self-test failed.");
        return 1;
    }
    puts("The self-test passed. The cell below is made up.");

    sonde_status status = sonde_diagnosis_init(&diagnosis, &sonde_tables, &memory, sizeof memory);
    (void)sonde_guard_init(&guard, sonde_tables.limits, SONDE_CELLS);
    for (uint32_t step = 0, now_us = 0; status == SONDE_OK; step++) {
        sonde_setpoint setpoint = sonde_diagnosis_setpoint(&sonde_tables, step);
        int32_t frame[SONDE_CELLS + 1], temperature_mc = 25000;
        step_front_end(setpoint, frame);
        if (sonde_guard_check(&guard, setpoint, frame, temperature_mc)) {
            break;
        }
        status = sonde_diagnosis_add(&diagnosis, now_us += setpoint.hold_us, frame, temperature_mc);
    }
    /* Set the current to zero here, whatever the status. */
    if (sonde_diagnosis_report(&diagnosis, 0, NULL, &report) != SONDE_OK) {
        printf("No result: status %d, faults %#lx.\n", (int)status, (unsigned long)guard.faults);
        return 1;
    }

    /* A result is to be trusted only if its flags are 0. An absent one is not printed. */
    sonde_line line;
    if (sonde_spectrum_line(&diagnosis.spectrum, 0, 0, &line) == SONDE_OK && !line.flags) {
        print("Re Z at the lowest line, milliohms", line.z_re, sonde_tables.ohm);
    }
    if (diagnosis.harmonics && !(diagnosis.harmonics->flags & ~(uint32_t)SONDE_OVERTONE_FLAGS)) {
        print("Re Z at the highest tone, milliohms", diagnosis.harmonics->z_re, sonde_tables.ohm);
    }
    print("R, milliohms", report.interruption.r, sonde_tables.ohm);
    printf("Flags of R and k: %#lx; of SoH: %#lx\n", (unsigned long)report.interruption.flags,
           (unsigned long)report.soh.flags);
    return 0;
}
