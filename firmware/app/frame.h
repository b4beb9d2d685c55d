/* Frames on the link: a zero, COBS(header, payload, CRC-32), a zero. */
#ifndef SONDE_FRAME_H
#define SONDE_FRAME_H

#include <stdbool.h>

#include "port.h"
#include "protocol.h"

/* Payloads are whole words. The last word leaves room for the CRC. */
typedef struct {
    sonde_header header;
    uint32_t payload[SONDE_MAX_PAYLOAD / 4 + 1];
    uint32_t words;
} sonde_message;

/* Start it zeroed. */
typedef struct {
    sonde_message message;
    uint32_t length;   /* bytes decoded; past the buffer once the frame is too long */
    uint32_t left;     /* bytes until the next COBS code */
    uint32_t zero_due; /* that code stands for a zero */
} sonde_decoder;

/* Copies the payload out, if it has just that size. */
bool sonde_message_get(const sonde_message *message, void *value, size_t bytes);

/* Appends whole words to the payload, which has room for them. */
void sonde_message_put(sonde_message *message, const void *value, size_t bytes);

/* Takes one byte. True when it ends a sound frame, whose message is then valid until the next
 * call. Anything else is dropped in silence, and the next zero starts afresh. */
bool sonde_frame_decode(sonde_decoder *decoder, uint8_t byte);

/* Sends `words` of payload that follow `header` in memory, with one more word free for the CRC. */
void sonde_frame_send(const sonde_port *port, void *header, uint32_t words);

#endif
