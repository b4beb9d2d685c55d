/* Carries one diagnosis between the sequencer and a cell: the host's, over the link, or the one on
 * the port's front end. */
#ifndef SONDE_RUN_H
#define SONDE_RUN_H

#include "diagnosis.h"
#include "frame.h"

typedef struct {
    sonde_diagnosis diagnosis;
    uint32_t source;  /* a sonde_source */
    uint32_t status;  /* SONDE_OK while it runs, then SONDE_READY or what stopped it */
    uint32_t batch;   /* the most setpoints to send at once */
    uint32_t sent;    /* setpoints that the host has yet to answer */
    uint32_t time_us; /* when the present step began */
} sonde_run;

/* These serve the requests of the same names, and return the reply's status. */
uint32_t sonde_run_start(sonde_run *run, const sonde_port *port, const sonde_profile *profile,
                         void *arena, size_t arena_bytes, const sonde_message *request,
                         sonde_message *reply);
uint32_t sonde_run_samples(sonde_run *run, const sonde_message *request, sonde_message *reply);
uint32_t sonde_run_progress(const sonde_run *run, sonde_message *reply);
uint32_t sonde_run_report(const sonde_run *run, const sonde_message *request, sonde_message *reply);

/* Takes the front end's next step if it is due. */
void sonde_run_poll(sonde_run *run, const sonde_port *port);

#endif
