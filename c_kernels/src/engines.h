/* What transform.c asks of its two engines. It has checked the arguments. */
#ifndef SONDE_ENGINES_H
#define SONDE_ENGINES_H

#include <stdbool.h>

#include "sonde/transform.h"

bool sonde_bank_valid(const sonde_transform_tables *tables);
size_t sonde_bank_bytes(const sonde_transform_tables *tables, uint32_t channels);
void sonde_bank_add(sonde_transform *transform, const int32_t *frames, uint32_t count);
void sonde_bank_read(const sonde_transform *transform, uint32_t channel, uint32_t first,
                     uint32_t count, sonde_phasor *lines);

bool sonde_dft_valid(const sonde_transform_tables *tables);
size_t sonde_dft_bytes(const sonde_transform_tables *tables, uint32_t channels);
void sonde_dft_add(const sonde_transform *transform, const int32_t *frames, uint32_t count);
void sonde_dft_read(const sonde_transform *transform, uint32_t channel, uint32_t first,
                    uint32_t count, sonde_phasor *lines);

#endif
