/* Opens any flash content as a history, reads it, and appends to it. The first bytes choose the
 * slots whose CRC is made right, so that the fuzzer reaches what lies behind that check. */
#include "log.h"

#include <stdlib.h>
#include <string.h>

#include "crc.h"

#define PAGES 4u
#define PAGE_WORDS (4u * SONDE_LOG_SLOT_WORDS)
#define SLOTS (PAGES * PAGE_WORDS / SONDE_LOG_SLOT_WORDS)

static uint32_t words[PAGES * PAGE_WORDS];

static void erase(void *context, uint32_t page)
{
    (void)context;
    memset(&words[page * PAGE_WORDS], 0xff, sizeof(uint32_t[PAGE_WORDS]));
}

static void program(void *context, uint32_t index, uint32_t word)
{
    (void)context;
    words[index] &= word;
}

static uint32_t count_marked(const sonde_log *log, uint32_t mark)
{
    uint32_t count = 0;
    sonde_record record;
    for (uint32_t cursor = 0; sonde_log_read(log, &cursor, &record) == SONDE_LOG_OK;) {
        count += record.time_s == mark;
    }
    return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const sonde_flash flash = {words, PAGE_WORDS, PAGES, NULL, erase, program};
    uint16_t sound;
    if (size < sizeof sound) {
        return 0;
    }
    uint32_t mark = sonde_crc(data, size);
    memcpy(&sound, data, sizeof sound);
    size -= sizeof sound;
    memset(words, 0xff, sizeof words);
    memcpy(words, data + sizeof sound, size < sizeof words ? size : sizeof words);
    for (uint32_t slot = 0; slot < SLOTS; slot++) {
        uint32_t *own = &words[slot * SONDE_LOG_SLOT_WORDS];
        if ((uint32_t)sound >> slot & 1u) {
            own[SONDE_LOG_SLOT_WORDS - 1] = sonde_crc(own, sizeof(sonde_record));
        }
    }
    sonde_log log;
    (void)sonde_log_open(&log, &flash);
    for (uint32_t appended = 0; appended < 6; appended++, mark++) {
        sonde_record record = {.time_s = mark};
        uint32_t before = count_marked(&log, mark);
        if (sonde_log_append(&log, &record) == SONDE_LOG_OK && before == 0) {
            (void)sonde_log_open(&log, &flash);
            if (count_marked(&log, mark) != 1) {
                abort(); /* what was stored must be found again */
            }
        }
    }
    return 0;
}
