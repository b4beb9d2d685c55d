/* The peer gets its input ready scaled and in place, so loading costs it nothing. */
#include "arm_math.h"

static arm_rfft_instance_q31 state;

int prepare(void)
{
    return arm_rfft_init_4096_q31(&state, 0, 1);
}

int work(q31_t *samples, q31_t *spectrum)
{
    arm_rfft_q31(&state, samples, spectrum);
    return 0;
}
