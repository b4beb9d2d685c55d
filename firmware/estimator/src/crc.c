#include "crc.h"

uint32_t sonde_crc(const void *bytes, size_t count)
{
    uint32_t crc = 0xffffffffu;
    for (const uint8_t *byte = bytes; count; count--) {
        crc ^= *byte++;
        for (int bit = 0; bit < 8; bit++) {
            crc = crc >> 1 ^ (crc & 1u ? 0xedb88320u : 0u);
        }
    }
    return ~crc;
}
