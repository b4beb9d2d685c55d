/* The part of a run that cannot wait: the guard, and a ring of steps between a front end's timer
 * interrupt and the main loop. The main loop plans setpoints ahead and reads frames behind. */
#ifndef SONDE_ACQUISITION_H
#define SONDE_ACQUISITION_H

#include "sonde/guard.h"

/* A step in the ring is these words, and then its frame. */
enum {
    SONDE_STEP_CURRENT,
    SONDE_STEP_HOLD,
    SONDE_STEP_GUARDED,
    SONDE_STEP_TEMPERATURE,
    SONDE_STEP_FRAME
};

typedef struct {
    sonde_guard guard;
    volatile int32_t *ring;
    uint32_t depth;            /* a power of two */
    volatile uint32_t planned; /* steps, counted by the main loop */
    volatile uint32_t taken;   /* steps, counted by the interrupt */
    volatile uint32_t heard;   /* the main loop sets this at each request */
    uint32_t quiet_us;         /* whole holds since then */
    volatile uint32_t faults;
} sonde_acquisition;

volatile int32_t *sonde_acquisition_step(const sonde_acquisition *acquisition, uint32_t step);

/* Call this at the end of each hold, with any faults of the front end itself. Returns the setpoint
 * to put out at once. A hold of 0 ends the acquisition, and its current is 0. */
sonde_setpoint sonde_acquire(sonde_acquisition *acquisition, const int32_t *frame,
                             int32_t temperature_mc, uint32_t faults);

#endif
