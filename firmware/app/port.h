/* All that the application needs of a board. */
#ifndef SONDE_PORT_H
#define SONDE_PORT_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *board;
    void *context; /* passed to each function */

    /* Microseconds from any origin. May wrap. */
    uint32_t (*now_us)(void *context);

    /* The next byte from the host, or -1 at once if there is none. */
    int (*link_read)(void *context);
    /* May wait for the line, but not for ever. */
    void (*link_write)(void *context, const uint8_t *bytes, size_t count);

    /* The front end. With both NULL, only the host's cell can be measured. */
    void (*set_current)(void *context, int32_t setpoint);
    void (*sample)(void *context, int32_t *frame, int32_t *temperature_mc);
} sonde_port;

#endif
