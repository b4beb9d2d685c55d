/* NUCLEO-F446RE on its 16 MHz reset clock. The link is the ST-LINK's serial port, USART2. */
#include "board.h"

#define CORE_HZ 16000000u
#define BAUD 115200u

#define RCC_AHB1ENR REGISTER(0x40023830u)
#define RCC_APB1ENR REGISTER(0x40023840u)
#define RCC_AHB1ENR_GPIOAEN (1u << 0)
#define RCC_APB1ENR_USART2EN (1u << 17)

#define GPIOA_MODER REGISTER(0x40020000u)
#define GPIOA_AFRL REGISTER(0x40020020u)

#define USART2_SR REGISTER(0x40004400u)
#define USART2_DR REGISTER(0x40004404u)
#define USART2_BRR REGISTER(0x40004408u)
#define USART2_CR1 REGISTER(0x4000440cu)
#define USART2_SR_ORE (1u << 3)
#define USART2_SR_RXNE (1u << 5)
#define USART2_SR_TXE (1u << 7)
#define USART2_CR1_RE (1u << 2)
#define USART2_CR1_TE (1u << 3)
#define USART2_CR1_RXNEIE (1u << 5)
#define USART2_CR1_UE (1u << 13)
#define USART2_IRQ 38u

#define SYST_CSR REGISTER(0xe000e010u)
#define SYST_RVR REGISTER(0xe000e014u)
#define SYST_CVR REGISTER(0xe000e018u)
#define SYST_RUN_WITH_INTERRUPT 7u
#define TICK_US 100000u
#define TICK_CYCLES (CORE_HZ / 1000000u * TICK_US)

static volatile uint32_t tick_us;

void board_tick(void)
{
    tick_us += TICK_US;
}

static uint32_t now_us(void *context)
{
    (void)context;
    uint32_t base, left;
    do {
        base = tick_us;
        left = SYST_CVR;
    } while (base != tick_us);
    return base + (TICK_CYCLES - 1u - left) / (CORE_HZ / 1000000u);
}

static void usart2_handler(void)
{
    /* Reading the status and then the data also clears an overrun. */
    while (USART2_SR & (USART2_SR_RXNE | USART2_SR_ORE)) {
        link_put((uint8_t)USART2_DR);
    }
}

static void link_write(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    for (size_t i = 0; i < count; i++) {
        for (uint32_t wait = WAIT_LIMIT; wait && !(USART2_SR & USART2_SR_TXE); wait--) {
        }
        USART2_DR = bytes[i];
    }
}

const sonde_port *board_start(void)
{
    static const sonde_port port = {.board = "nucleo-f446re",
                                    .now_us = now_us,
                                    .link_read = link_take,
                                    .link_write = link_write};

    RCC_AHB1ENR |= RCC_AHB1ENR_GPIOAEN;
    RCC_APB1ENR |= RCC_APB1ENR_USART2EN;
    (void)RCC_APB1ENR; /* a clock needs two cycles before its peripheral answers */
    /* PA2 and PA3 to alternate function 7. */
    GPIOA_AFRL = (GPIOA_AFRL & ~0xff00u) | 0x7700u;
    GPIOA_MODER = (GPIOA_MODER & ~0xf0u) | 0xa0u;
    USART2_BRR = (CORE_HZ + BAUD / 2) / BAUD;
    USART2_CR1 = USART2_CR1_UE | USART2_CR1_TE | USART2_CR1_RE | USART2_CR1_RXNEIE;
    NVIC_ISER(USART2_IRQ) = 1u << USART2_IRQ % 32u;

    SYST_RVR = TICK_CYCLES - 1u;
    SYST_CVR = 0;
    SYST_CSR = SYST_RUN_WITH_INTERRUPT;
    return &port;
}

IRQ_VECTORS static const handler irq_vectors[] = {[USART2_IRQ] = usart2_handler};
