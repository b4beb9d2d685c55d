/* What `cellsonde export` writes into known.c for the self-test. */
#ifndef SONDE_KNOWN_H
#define SONDE_KNOWN_H

#include <stdbool.h>

#include "sonde_tables.h"

extern const sonde_profile sonde_known_profile;
extern const uint32_t sonde_known_answer;

/* Whether sonde_tables lie in memory as they were generated. */
bool sonde_tables_intact(void);

/* Whether `data` is not NULL and has this FNV-1a hash, taken from a basis of 0. */
bool sonde_has_checksum(const void *data, size_t bytes, uint32_t sum);

#endif
