#include "unpack.h"

#include <string.h>

const void *sonde_unpack_array(sonde_upload *upload, uint64_t count, size_t size)
{
    uint64_t bytes = (count * size + 3) / 4 * 4;
    if (bytes > upload->left) {
        upload->short_of_bytes = true;
        return NULL;
    }
    const void *start = upload->next;
    upload->next += bytes;
    upload->left -= (size_t)bytes;
    return start;
}

void sonde_unpack_scalars(sonde_upload *upload, void *fields, size_t bytes)
{
    const void *words = sonde_unpack_array(upload, bytes, 1);
    if (words) {
        memcpy(fields, words, bytes);
    }
}

bool sonde_unpack_present(sonde_upload *upload)
{
    uint32_t word = 0;
    sonde_unpack_scalars(upload, &word, sizeof word);
    return word != 0;
}
