/* micro:bit v1 (nRF51822). The link is UART0, wired to the interface chip's serial port. */
#include "board.h"

#define CLOCK_TASKS_HFCLKSTART REGISTER(0x40000000u)

#define GPIO_OUTSET REGISTER(0x50000508u)
#define GPIO_DIRSET REGISTER(0x50000518u)
#define GPIO_PIN_CNF(pin) REGISTER(0x50000700u + 4u * (pin))
#define TX_PIN 24u
#define RX_PIN 25u

#define UART0_TASKS_STARTRX REGISTER(0x40002000u)
#define UART0_TASKS_STARTTX REGISTER(0x40002008u)
#define UART0_EVENTS_RXDRDY REGISTER(0x40002108u)
#define UART0_EVENTS_TXDRDY REGISTER(0x4000211cu)
#define UART0_INTENSET REGISTER(0x40002304u)
#define UART0_ENABLE REGISTER(0x40002500u)
#define UART0_PSELTXD REGISTER(0x4000250cu)
#define UART0_PSELRXD REGISTER(0x40002514u)
#define UART0_RXD REGISTER(0x40002518u)
#define UART0_TXD REGISTER(0x4000251cu)
#define UART0_BAUDRATE REGISTER(0x40002524u)
#define UART0_INTENSET_RXDRDY (1u << 2)
#define UART0_IRQ 2u
#define UART_ENABLED 4u
#define BAUD_115200 0x01d7e000u

#define TIMER0_TASKS_START REGISTER(0x40008000u)
#define TIMER0_TASKS_CAPTURE REGISTER(0x40008040u)
#define TIMER0_BITMODE REGISTER(0x40008508u)
#define TIMER0_PRESCALER REGISTER(0x40008510u)
#define TIMER0_CC REGISTER(0x40008540u)
#define BITMODE_32 3u
#define PRESCALER_1_MHZ 4u

/* The chip has no SysTick. */
void board_tick(void)
{
}

static uint32_t now_us(void *context)
{
    (void)context;
    TIMER0_TASKS_CAPTURE = 1;
    return TIMER0_CC;
}

static void uart0_handler(void)
{
    while (UART0_EVENTS_RXDRDY) {
        UART0_EVENTS_RXDRDY = 0; /* first: reading RXD may raise it for the next byte */
        link_put((uint8_t)UART0_RXD);
    }
}

static void link_write(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    for (size_t i = 0; i < count; i++) {
        UART0_EVENTS_TXDRDY = 0;
        UART0_TXD = bytes[i];
        for (uint32_t wait = WAIT_LIMIT; wait && !UART0_EVENTS_TXDRDY; wait--) {
        }
    }
}

static void configure_uart(void)
{
    UART0_PSELTXD = TX_PIN;
    UART0_PSELRXD = RX_PIN;
    UART0_BAUDRATE = BAUD_115200;
    UART0_INTENSET = UART0_INTENSET_RXDRDY;
}

const sonde_port *board_start(void)
{
    static const sonde_port port = {
        .board = "microbit", .now_us = now_us, .link_read = link_take, .link_write = link_write};

    CLOCK_TASKS_HFCLKSTART = 1; /* the RC oscillator is too loose for a UART */
    TIMER0_BITMODE = BITMODE_32;
    TIMER0_PRESCALER = PRESCALER_1_MHZ;
    TIMER0_TASKS_START = 1;

    GPIO_OUTSET = 1u << TX_PIN;
    GPIO_DIRSET = 1u << TX_PIN;
    GPIO_PIN_CNF(RX_PIN) = 0; /* input, connected */
    /* The chip wants its pins chosen while the UART is off; QEMU ignores writes until it is on. */
    configure_uart();
    UART0_ENABLE = UART_ENABLED;
    configure_uart();
    UART0_TASKS_STARTRX = 1;
    UART0_TASKS_STARTTX = 1;
    NVIC_ISER(UART0_IRQ) = 1u << UART0_IRQ;
    return &port;
}

IRQ_VECTORS static const handler irq_vectors[] = {[UART0_IRQ] = uart0_handler};
