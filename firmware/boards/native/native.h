/* The application inside the host's process. Its link is a function call, its clock is whatever the
 * caller says, and its flash is the caller's memory. It has no front end, unless one is attached.
 */
#ifndef SONDE_NATIVE_H
#define SONDE_NATIVE_H

#include "port.h"
#include "sonde/diagnosis.h"

#define SONDE_NATIVE_PAGES 8
#define SONDE_NATIVE_PAGE_WORDS 4096

typedef struct sonde_native sonde_native;

/* NULL if memory is short. */
sonde_native *sonde_native_open(const sonde_profile *profile, size_t arena_bytes, uint32_t *flash);
void sonde_native_close(sonde_native *native);
void sonde_native_attach(sonde_native *native, const sonde_front_end *front_end);

/* Lets the application run at `now_us` until it has read all of `input`. Returns the number of
 * bytes that it wrote; those beyond `capacity` are lost, as on a real line. */
size_t sonde_native_exchange(sonde_native *native, uint32_t now_us, const uint8_t *input,
                             size_t count, uint8_t *output, size_t capacity);

#endif
