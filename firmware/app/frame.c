#include "frame.h"

#include <string.h>

#include "crc.h"

#define CRC_BYTES 4u
#define MAX_FRAME (sizeof(sonde_header) + SONDE_MAX_PAYLOAD + CRC_BYTES)
#define MAX_RUN 254u

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "messages are structs in memory, so the core must be little-endian"
#endif

bool sonde_message_get(const sonde_message *message, void *value, size_t bytes)
{
    if (4 * message->words != bytes) {
        return false;
    }
    memcpy(value, message->payload, bytes);
    return true;
}

void sonde_message_put(sonde_message *message, const void *value, size_t bytes)
{
    memcpy(message->payload + message->words, value, bytes);
    message->words += (uint32_t)bytes / 4;
}

static void store(sonde_decoder *decoder, uint8_t byte)
{
    if (decoder->length < MAX_FRAME) {
        ((uint8_t *)&decoder->message)[decoder->length++] = byte;
    } else {
        decoder->length = MAX_FRAME + 1;
    }
}

bool sonde_frame_decode(sonde_decoder *decoder, uint8_t byte)
{
    if (byte && decoder->left) {
        store(decoder, byte);
        decoder->left--;
        return false;
    }
    if (byte) {
        if (decoder->zero_due) {
            store(decoder, 0);
        }
        decoder->left = byte - 1u;
        decoder->zero_due = decoder->left != MAX_RUN;
        return false;
    }
    uint32_t length = decoder->length;
    bool whole =
        decoder->left == 0 && length >= sizeof(sonde_header) + CRC_BYTES && length % 4 == 0;
    decoder->length = decoder->left = decoder->zero_due = 0;
    if (!whole) {
        return false;
    }
    sonde_message *message = &decoder->message;
    message->words = length / 4 - 2;
    return message->payload[message->words] == sonde_crc(message, length - CRC_BYTES);
}

void sonde_frame_send(const sonde_port *port, void *header, uint32_t words)
{
    uint8_t *bytes = header, code = 0;
    size_t length = sizeof(sonde_header) + 4 * words;
    uint32_t crc = sonde_crc(bytes, length);
    memcpy(bytes + length, &crc, CRC_BYTES);
    length += CRC_BYTES;

    port->link_write(port->context, &code, 1);
    for (size_t at = 0; at <= length;) {
        size_t run = 0;
        while (run < MAX_RUN && at + run < length && bytes[at + run]) {
            run++;
        }
        code = (uint8_t)(run + 1);
        port->link_write(port->context, &code, 1);
        port->link_write(port->context, bytes + at, run);
        at += run + (run < MAX_RUN);
    }
    code = 0;
    port->link_write(port->context, &code, 1);
}
