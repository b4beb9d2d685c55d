/* The sequencer: one diagnosis of up to 16 cells, with no input or output of its own.
 *
 * A diagnosis is a fixed list of steps: rest, multisine, load, interruption. For each step the
 * caller sets the current, holds it, takes one frame at the end of the hold, and adds that frame.
 * Pass each frame to the guard first. Setpoints may be fetched ahead of the frames. */
#ifndef SONDE_DIAGNOSIS_H
#define SONDE_DIAGNOSIS_H

#include "charge.h"
#include "guard.h"
#include "sonde/ici.h"
#include "sonde/spectrum.h"
#include "sonde/svr.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SONDE_IDLE_STEPS 16 /* at zero current, for the rest voltage */

typedef enum {
    SONDE_FEATURE_R = 0,
    SONDE_FEATURE_K = 1,
    SONDE_FEATURE_Z_RE = 2,
    SONDE_FEATURE_Z_IM = 3,
    SONDE_FEATURE_ODD_RMS = 4,
    SONDE_FEATURE_EVEN_RMS = 5,
    SONDE_FEATURE_REST_VOLTAGE = 6,
    SONDE_FEATURE_TEMPERATURE = 7
} sonde_feature_kind;

typedef struct {
    uint32_t kind; /* a sonde_feature_kind */
    uint32_t line; /* of an impedance */
} sonde_feature;

typedef enum {
    SONDE_TRAINED_NEVER = 0,
    SONDE_TRAINED_ON_SIMULATION = 1,
    SONDE_TRAINED_ON_MEASUREMENT = 2
} sonde_training;

/* `cellsonde tables` writes one of these, named sonde_tables. */
typedef struct {
    uint32_t hash;
    uint32_t cells;
    sonde_real volt;     /* volts in a count */
    sonde_real ampere;   /* amperes in a count */
    sonde_real ohm;      /* ohms in a ratio of counts */
    int32_t zero_volts;  /* add this to a voltage's counts before scaling them */
    uint32_t trained_on; /* a sonde_training */
    uint32_t sample_us;  /* of the multisine */
    uint32_t settle_periods;
    uint32_t periods;
    uint32_t waveform_length; /* a period, or half of one that then repeats with the other sign */
    int32_t load_setpoint;
    uint32_t load_steps;
    uint32_t load_step_us;
    uint32_t rest_steps;
    uint32_t rest_step_us;
    const int32_t *waveform;
    const sonde_limits *limits;
    const sonde_charge_tables *charge;
    const sonde_spectrum_tables *spectrum;
    const sonde_ici_tables *ici;
    const sonde_svr_tables *svr;   /* NULL without a model */
    const sonde_feature *features; /* [svr->features] */
} sonde_profile;

/* One cell's results, in counts. */
typedef struct {
    sonde_levels levels;
    sonde_interruption interruption;
    sonde_estimate soh; /* percent; absent without a model, or if a feature is flagged */
    sonde_real rest_voltage;
    int32_t temperature_mc; /* at the last idle step, in thousandths of a degree Celsius */
    uint32_t flags;         /* SONDE_FLAG_DIFFERS, in a pack of at least 4 cells */
} sonde_report;

typedef struct {
    const sonde_profile *profile;
    uint32_t step;
    uint32_t interruption;
    int32_t temperature_mc;
    int32_t idle_sums[SONDE_MAX_CELLS];
    sonde_spectrum spectrum; /* pass this to sonde_spectrum_line for the lines */
    sonde_ici ici;
} sonde_diagnosis;

/* `memory` is as for sonde_spectrum_init; the generated header gives its size. */
sonde_status sonde_diagnosis_init(sonde_diagnosis *diagnosis, const sonde_profile *profile,
                                  void *memory, size_t bytes);

uint32_t sonde_diagnosis_steps(const sonde_profile *profile);

/* O(1), safe in an interrupt. Past the last step, current and hold are 0. */
sonde_setpoint sonde_diagnosis_setpoint(const sonde_profile *profile, uint32_t step);

/* Adds the frame of the next step. Returns SONDE_READY after the last step and SONDE_FULL past it.
 * Timing and the other statuses are those of sonde_spectrum_add and sonde_ici_add. */
sonde_status sonde_diagnosis_add(sonde_diagnosis *diagnosis, uint32_t time_us, const int32_t *frame,
                                 int32_t temperature_mc);

/* Forms the features of one cell (from 0) and evaluates the model. O(lines + vectors). */
sonde_status sonde_diagnosis_report(const sonde_diagnosis *diagnosis, uint32_t cell,
                                    sonde_report *report);

#ifdef __cplusplus
}
#endif
#endif
