/* Builds table structs from an upload, whose pointers cannot travel.
 *
 * An upload has a struct's fields in order: a scalar as one word, an array padded to whole words,
 * and a pointer to a struct as a word (0 for NULL) followed by that struct. The lengths of arrays
 * follow from the scalars, so nothing can point outside the upload. */
#ifndef SONDE_UNPACK_H
#define SONDE_UNPACK_H

#include <stdbool.h>

#include "sonde/blocks.h"
#include "sonde/ici.h"
#include "sonde/model.h"
#include "sonde/pulse.h"
#include "sonde/spectrum.h"

typedef struct {
    sonde_spectrum_tables spectrum;
    sonde_transform_tables transform;
    sonde_bank_tables bank;
    sonde_dft_tables dft;
    sonde_ici_tables ici;
    sonde_pulse_tables pulse;
    sonde_svr_tables svr;
    sonde_model_tables model;
    sonde_blocks_tables blocks;
    sonde_curve_tables curves[2];
} sonde_unpacked;

/* `kind` is a sonde_job_kind. False unless the upload holds exactly such tables. */
bool sonde_unpack(sonde_unpacked *tables, uint32_t kind, const void *upload, size_t bytes);

#endif
