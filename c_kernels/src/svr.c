#include "sonde/svr.h"

#include "arith.h"
#include "real_math.h"

#define INPUT_LIMIT 0x3fffffff
#define COORDINATE_LIMIT 0x7fff
#define NORM_LIMIT 0x3fffffffu
#define STEP_BITS 9 /* of the exponent, between two entries of the table */

typedef struct {
    uint32_t words[SONDE_SVR_MAX_FEATURES / 2];
    uint32_t length; /* in words */
    uint32_t norm;
} svr_point;

static bool tables_valid(const sonde_svr_tables *tables)
{
    if (tables->features == 0 || tables->features > SONDE_SVR_MAX_FEATURES || !tables->inputs ||
        !tables->coordinates || tables->vectors == 0 || tables->vectors > SONDE_SVR_MAX_VECTORS) {
        return false;
    }
    if (tables->kernel == SONDE_SVR_LINEAR) {
        return tables->vectors == 1;
    }
    return tables->kernel == SONDE_SVR_RBF && tables->terms && tables->powers &&
           tables->distance_bits >= SONDE_SVR_MIN_DISTANCE_BITS &&
           tables->distance_bits <= SONDE_SVR_MAX_DISTANCE_BITS;
}

/* Returns whether the point exists, and adds to `flags` either way. */
static bool place(const sonde_svr_tables *tables, const sonde_real *features, svr_point *point,
                  uint32_t *flags)
{
    bool exists = true;
    point->length = (tables->features + SONDE_SVR_GROUP - 1) / SONDE_SVR_GROUP * 2;
    point->words[point->length - 1] = point->norm = 0;
    for (uint32_t i = 0; i < tables->features; i++) {
        const sonde_svr_input *input = &tables->inputs[i];
        int32_t x, coordinate = INT32_MAX;
        sonde_status status = sonde_real_to_fixed(features[i], input->fraction_bits, &x);
        if (status == SONDE_OK && x <= INPUT_LIMIT && x >= -INPUT_LIMIT) {
            coordinate = mul_high(x - input->centre, input->gain);
            *flags |= x < input->low || x > input->high ? SONDE_FLAG_OUT_OF_DOMAIN : 0u;
        }
        if (coordinate > COORDINATE_LIMIT || coordinate < -COORDINATE_LIMIT ||
            (uint32_t)(coordinate * coordinate) > NORM_LIMIT - point->norm) {
            *flags |=
                status == SONDE_NOT_READY ? SONDE_FLAG_MISSING_FEATURE : SONDE_FLAG_OUT_OF_DOMAIN;
            exists = false;
            coordinate = 0;
        }
        point->norm += (uint32_t)(coordinate * coordinate);
        point->words[i / 2] =
            i % 2 ? point->words[i / 2] | (uint32_t)coordinate << 16 : (uint16_t)coordinate;
    }
    return exists;
}

SONDE_INLINE int32_t dot(const svr_point *point, const uint32_t *vector)
{
    int32_t sum = 0;
    for (uint32_t word = 0; word < point->length; word += 2) {
        sum = mac_pairs(sum, point->words[word], vector[word]);
        sum = mac_pairs(sum, point->words[word + 1], vector[word + 1]);
    }
    return sum;
}

static int32_t rbf_sum(const sonde_svr_tables *tables, const svr_point *point)
{
    const uint32_t *vector = tables->coordinates;
    uint32_t drop = tables->distance_bits - SONDE_SVR_MIN_DISTANCE_BITS;
    int32_t sum = 0;
    for (uint32_t i = 0; i < tables->vectors; i++, vector += point->length) {
        const sonde_svr_term *term = &tables->terms[i];
        uint32_t exponent = (point->norm + term->norm - 2u * (uint32_t)dot(point, vector)) >> drop;
        if (exponent >> 16 < 31) {
            const int32_t *entry = tables->powers + ((exponent & 0xffffu) >> STEP_BITS);
            int32_t slope = (entry[0] - entry[1]) >> STEP_BITS;
            int32_t power = entry[0] - slope * (int32_t)(exponent & ((1u << STEP_BITS) - 1u));
            sum = mac_high(sum, term->weight, power >> (exponent >> 16));
        }
    }
    return sum;
}

sonde_status sonde_svr_predict(const sonde_svr_tables *tables, const sonde_real *features,
                               sonde_estimate *estimate)
{
    if (!tables || !features || !estimate) {
        return SONDE_BAD_ARGUMENT;
    }
    if (!tables_valid(tables)) {
        return SONDE_BAD_TABLE;
    }
    svr_point point;
    *estimate = (sonde_estimate){.value = REAL_ABSENT};
    if (place(tables, features, &point, &estimate->flags)) {
        int64_t sum = tables->kernel == SONDE_SVR_RBF ? rbf_sum(tables, &point)
                                                      : dot(&point, tables->coordinates);
        estimate->value = sonde_real_add(sonde_real_make(sum, tables->exponent), tables->bias);
    }
    return SONDE_OK;
}
