#ifndef SONDE_CRC_H
#define SONDE_CRC_H

#include <stddef.h>
#include <stdint.h>

/* CRC-32 as in zlib. */
uint32_t sonde_crc(const void *bytes, size_t count);

#endif
