/* What `cellsonde export` writes into known.c for the self-test. */
#ifndef SONDE_KNOWN_H
#define SONDE_KNOWN_H

#include "sonde_tables.h"

extern const sonde_profile sonde_known_profile;
extern const uint32_t sonde_known_answer, sonde_known_checksum;

/* Of sonde_tables as they now lie in memory. */
uint32_t sonde_tables_checksum(void);

/* FNV-1a, from a `sum` of 0. */
uint32_t sonde_checksum(uint32_t sum, const void *data, size_t bytes);

#endif
