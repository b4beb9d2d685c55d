/* The application inside the host's process. Its link is a function call, and its clock is
 * whatever the caller says. */
#ifndef SONDE_NATIVE_H
#define SONDE_NATIVE_H

#include "diagnosis.h"
#include "port.h"

typedef struct sonde_native sonde_native;

/* NULL if memory is short. `front_end`, unless NULL, supplies set_current and sample, which get no
 * context. */
sonde_native *sonde_native_open(const sonde_profile *profile, size_t arena_bytes,
                                const sonde_port *front_end);
void sonde_native_close(sonde_native *native);

/* Lets the application run at `now_us` until it has read all of `input`. Returns the number of
 * bytes that it wrote; those beyond `capacity` are lost, as on a real line. */
size_t sonde_native_exchange(sonde_native *native, uint32_t now_us, const uint8_t *input,
                             size_t count, uint8_t *output, size_t capacity);

#endif
