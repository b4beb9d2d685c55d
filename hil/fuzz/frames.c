/* Feeds the application raw bytes, and then the same input as well-formed frames: the CRC would
 * otherwise keep the fuzzer from every handler. A message is a request, a count of words, and
 * those. */
#include <stdlib.h>
#include <string.h>

#include "frame.h"
#include "native.h"
#include "sonde_tables.h"

#define ARENA_BYTES 16384

static uint8_t wire[2 * SONDE_MAX_PAYLOAD], replies[4 * SONDE_MAX_PAYLOAD];
static size_t wired;

static void capture(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    memcpy(wire + wired, bytes, count);
    wired += count;
}

static void send(sonde_native *native, uint8_t request, uint16_t sequence, const void *payload,
                 size_t words)
{
    static const sonde_port port = {.link_write = capture};
    sonde_message message = {.header = {.request = request, .sequence = sequence}};
    sonde_message_put(&message, payload, 4 * words);
    wired = 0;
    sonde_frame_send(&port, &message, message.words);
    size_t replied =
        sonde_native_exchange(native, 1000u * sequence, wire, wired, replies, sizeof replies);
    if (replied == 0 && !(request & SONDE_REPLY)) {
        abort(); /* every request gets an answer */
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint32_t flash[SONDE_NATIVE_PAGES * SONDE_NATIVE_PAGE_WORDS];
    static const sonde_hello hello = {SONDE_PROTOCOL_VERSION, 1};
    memset(flash, 0xff, sizeof flash);
    sonde_native *native = sonde_native_open(&sonde_tables, ARENA_BYTES, flash);
    (void)sonde_native_exchange(native, 0, data, size, replies, sizeof replies);

    uint16_t sequence = 0;
    send(native, SONDE_REQUEST_HELLO, sequence, &hello, 2);
    while (size >= 2) {
        size_t words = data[1] + 1u < (size - 2) / 4 ? data[1] + 1u : (size - 2) / 4;
        send(native, data[0], ++sequence, data + 2, words);
        data += 2 + 4 * words;
        size -= 2 + 4 * words;
    }
    sonde_native_close(native);
    return 0;
}
