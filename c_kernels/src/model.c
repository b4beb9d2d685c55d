#include "sonde/model.h"

#include "real_math.h"

static real novelty_of(const sonde_model_tables *tables, const sonde_real *features)
{
    sonde_svr_tables axis = {.kernel = SONDE_SVR_LINEAR,
                             .features = tables->svr->features,
                             .vectors = 1,
                             .exponent = tables->exponent,
                             .inputs = tables->svr->inputs,
                             .terms = tables->directions};
    real square = REAL_ZERO;
    for (uint32_t i = 0; i < tables->axes; i++) {
        sonde_estimate along;
        (void)sonde_svr_predict(&axis, features, &along);
        real distance = real_load(along.value);
        square = sonde_real_add(square, sonde_real_times(distance, distance));
        axis.terms += 1 + (axis.features + SONDE_SVR_GROUP - 1) / SONDE_SVR_GROUP;
    }
    return tables->axes ? sonde_real_sqrt(square) : REAL_ABSENT;
}

sonde_status sonde_model_predict(const sonde_model_tables *tables, const sonde_real *features,
                                 sonde_prediction *prediction)
{
    if (!tables || !prediction) {
        return SONDE_BAD_ARGUMENT;
    }
    if (!tables->svr || tables->axes > SONDE_SVR_MAX_FEATURES ||
        (tables->axes && !tables->directions)) {
        return SONDE_BAD_TABLE;
    }
    sonde_estimate estimate;
    sonde_status status = sonde_svr_predict(tables->svr, features, &estimate);
    if (status != SONDE_OK) {
        return status;
    }
    real novelty = novelty_of(tables, features), value = real_load(estimate.value);
    if (sonde_real_exceeds(novelty, REAL_ONE)) {
        estimate.flags |= SONDE_FLAG_OUT_OF_DOMAIN;
    }
    if (sonde_real_exceeds(sonde_real_shift(novelty, -1), REAL_ONE)) {
        value = REAL_ABSENT;
    }
    real half_width = estimate.flags ? REAL_ABSENT : real_load(tables->half_width);
    real_store(&prediction->value, value);
    real_store(&prediction->low, sonde_real_add(value, real_negate(half_width)));
    real_store(&prediction->high, sonde_real_add(value, half_width));
    real_store(&prediction->novelty, novelty);
    prediction->flags = estimate.flags;
    return SONDE_OK;
}
