/* The on-chip front end: TIM2 paces the ADC and the DAC. docs/boards.md has the wiring.
 *
 * The DAC floats through a reset, so it cannot hold the current at zero. The enable pin does,
 * through its pull-down, and is high only while a setpoint is not zero. */
#include "drivers.h"

#define MID_SCALE 2048
#define CURRENT_CHANNEL 0u     /* PA0, A0 */
#define VOLTAGE_CHANNEL 1u     /* PA1, A1 */
#define TEMPERATURE_CHANNEL 8u /* PB0, A3 */
#define SAMPLE_84_CYCLES(channel) (4u << 3u * (channel))
#define CONVERSION_WAIT 200u /* reads; a conversion takes 12 us */
#define LATE_US 200u

/* A sensor of 500 mV at 0 C and 10 mV/K, on a reference of 3.3 V. */
#define MILLIDEGREES(code) ((code) * 330000 / 4096 - 50000)

static sonde_acquisition *volatile running;

void front_end_init(void)
{
    front_end_stop(NULL);
    GPIOA_MODER |=
        GPIOA_MODER_MODER0 | GPIOA_MODER_MODER1 | GPIOA_MODER_MODER4 | GPIOA_MODER_MODER8;
    GPIOB_MODER |= GPIOB_MODER_MODER0;
    DAC_CR = DAC_CR_EN1;
    ADC1_SMPR2 = SAMPLE_84_CYCLES(CURRENT_CHANNEL) | SAMPLE_84_CYCLES(VOLTAGE_CHANNEL) |
                 SAMPLE_84_CYCLES(TEMPERATURE_CHANNEL);
    ADC1_CR2 = ADC1_CR2_ADON;
    TIM2_PSC = CORE_HZ / 1000000u - 1u;
    TIM2_ARR = UINT32_MAX;
    TIM2_EGR = TIM2_EGR_UG; /* loads the prescaler */
    NVIC_ISER(TIM2_IRQ) = 1u << TIM2_IRQ % 32u;
}

SONDE_IN_RAM void front_end_stop(void *context)
{
    (void)context;
    /* The timer first, or its interrupt could turn the current on again. */
    TIM2_DIER = 0;
    TIM2_CR1 = 0;
    TIM2_SR = 0;
    GPIOA_BSRR = GPIOA_BSRR_BR8;
    DAC_DHR12R1 = MID_SCALE;
}

void front_end_start(void *context, sonde_acquisition *acquisition, uint32_t hold_us)
{
    (void)context;
    running = acquisition;
    TIM2_CCR1 = TIM2_CNT + hold_us;
    TIM2_SR = 0;
    TIM2_DIER = TIM2_DIER_CC1IE;
    TIM2_CR1 = TIM2_CR1_CEN;
}

SONDE_IN_RAM static int32_t convert(uint32_t channel, uint32_t *faults)
{
    ADC1_SQR3 = channel;
    ADC1_CR2 = ADC1_CR2_ADON | ADC1_CR2_SWSTART;
    for (uint32_t wait = CONVERSION_WAIT; wait; wait--) {
        if (ADC1_SR & ADC1_SR_EOC) {
            return (int32_t)ADC1_DR;
        }
    }
    *faults |= SONDE_FAULT_ADC_STUCK;
    return 0;
}

SONDE_IN_RAM void tim2_handler(void)
{
    if (!(TIM2_SR & TIM2_SR_CC1IF)) {
        return; /* it was stopped while this interrupt was pending */
    }
    TIM2_SR = ~TIM2_SR_CC1IF;
    uint32_t due = TIM2_CCR1, faults = TIM2_CNT - due > LATE_US ? SONDE_FAULT_MISSED_SAMPLE : 0u;
    int32_t frame[2];
    frame[0] = convert(CURRENT_CHANNEL, &faults) - MID_SCALE;
    frame[1] = convert(VOLTAGE_CHANNEL, &faults) - MID_SCALE;
    int32_t temperature = convert(TEMPERATURE_CHANNEL, &faults);
    sonde_setpoint next = sonde_acquire(running, frame, MILLIDEGREES(temperature), faults);
    if (next.hold_us == 0) {
        front_end_stop(NULL);
        return;
    }
    /* The profile keeps its peak inside the range, so this cannot reach a rail. */
    DAC_DHR12R1 = (uint32_t)(MID_SCALE + ((next.current + (1 << 11)) >> 12));
    GPIOA_BSRR = next.current ? GPIOA_BSRR_BS8 : GPIOA_BSRR_BR8;
    TIM2_CCR1 = due + next.hold_us;
}
