/* The peer classifies: it sums the same kernels and returns the sign. It does no scaling. */
#include "arm_math.h"

static arm_svm_rbf_instance_f32 state;
static const int32_t classes[] = {0, 1};

int prepare(const float *weights, const float *vectors, const float *bias_and_gamma)
{
    arm_svm_rbf_init_f32(&state, VECTORS, FEATURES, bias_and_gamma[0], weights, vectors, classes,
                         bias_and_gamma[1]);
    return 0;
}

int work(const float *features, int32_t *result)
{
    arm_svm_rbf_predict_f32(&state, features, result);
    return 0;
}
