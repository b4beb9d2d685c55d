#include "unpack.h"

#include <string.h>

#include "protocol.h"

typedef struct {
    const uint8_t *next;
    size_t left;
    bool short_of_bytes;
} reader;

static const void *array(reader *in, uint64_t count, size_t size)
{
    uint64_t bytes = (count * size + 3) / 4 * 4;
    if (bytes > in->left) {
        in->short_of_bytes = true;
        return NULL;
    }
    const void *start = in->next;
    in->next += bytes;
    in->left -= (size_t)bytes;
    return start;
}

/* Every table struct has its scalars first. */
static void scalars(reader *in, void *fields, size_t bytes)
{
    const void *words = array(in, bytes, 1);
    if (words) {
        memcpy(fields, words, bytes);
    }
}

static bool present(reader *in)
{
    uint32_t word = 0;
    scalars(in, &word, sizeof word);
    return word != 0;
}

#define SCALARS(in, table, last)                                                                   \
    scalars(in, table, (size_t)((uint8_t *)(&(table)->last + 1) - (uint8_t *)(table)))
#define ARRAY(in, field, count) ((field) = array(in, count, sizeof *(field)))

static void unpack_transform(reader *in, sonde_unpacked *tables)
{
    sonde_transform_tables *transform = &tables->transform;
    SCALARS(in, transform, lines);
    ARRAY(in, transform->bins, transform->lines);
    if (present(in)) {
        sonde_bank_tables *bank = &tables->bank;
        SCALARS(in, bank, fine_bits);
        uint32_t bits = bank->fine_bits % 32;
        ARRAY(in, bank->coarse, ((2 * transform->period - 1) >> bits) + (uint64_t)1);
        ARRAY(in, bank->fine, 1u << bits);
        ARRAY(in, bank->lines, transform->lines);
        transform->bank = bank;
    }
    if (present(in)) {
        sonde_dft_tables *dft = &tables->dft;
        SCALARS(in, dft, output_gain);
        ARRAY(in, dft->radices, dft->passes);
        ARRAY(in, dft->order, transform->period >> (1 - transform->period % 2));
        ARRAY(in, dft->cosine, dft->quarter + (uint64_t)1);
        transform->dft = dft;
    }
}

static void unpack_spectrum(reader *in, sonde_unpacked *tables)
{
    SCALARS(in, &tables->spectrum, skew_step);
    if (present(in)) {
        unpack_transform(in, tables);
        tables->spectrum.transform = &tables->transform;
    }
    ARRAY(in, tables->spectrum.kinds, tables->transform.lines);
}

static void unpack_model(reader *in, sonde_model_tables *model, sonde_svr_tables *svr)
{
    SCALARS(in, model, half_width);
    if (!present(in)) {
        return;
    }
    SCALARS(in, svr, exponent);
    uint64_t term = 1 + ((svr->features & 0xffu) + SONDE_SVR_GROUP - 1) / SONDE_SVR_GROUP;
    ARRAY(in, svr->inputs, svr->features);
    ARRAY(in, svr->terms, svr->vectors * term);
    if (svr->kernel == SONDE_SVR_RBF) {
        ARRAY(in, svr->powers, 1u << SONDE_SVR_POWER_BITS);
    }
    model->svr = svr;
    ARRAY(in, model->directions, model->axes * term);
}

static const sonde_curve_tables *unpack_curve(reader *in, sonde_curve_tables *curve)
{
    if (!present(in)) {
        return NULL;
    }
    SCALARS(in, curve, knots);
    ARRAY(in, curve->values, curve->knots);
    return curve;
}

bool sonde_unpack(sonde_unpacked *tables, uint32_t kind, const void *upload, size_t bytes)
{
    reader in = {.next = upload, .left = bytes};
    memset(tables, 0, sizeof *tables);
    switch (kind) {
    case SONDE_JOB_TRANSFORM:
        unpack_transform(&in, tables);
        break;
    case SONDE_JOB_SPECTRUM:
    case SONDE_JOB_HARMONICS:
    case SONDE_JOB_BLA:
        unpack_spectrum(&in, tables);
        break;
    case SONDE_JOB_ICI:
        SCALARS(&in, &tables->ici, clip);
        ARRAY(&in, tables->ici.roots, SONDE_ICI_ROOTS);
        break;
    case SONDE_JOB_PULSE:
        SCALARS(&in, &tables->pulse, clip);
        break;
    case SONDE_JOB_MODEL:
        unpack_model(&in, &tables->model, &tables->svr);
        break;
    case SONDE_JOB_RESIDUAL:
        SCALARS(&in, &tables->blocks, direct);
        ARRAY(&in, tables->blocks.sections, tables->blocks.count);
        tables->blocks.input = unpack_curve(&in, &tables->curves[0]);
        tables->blocks.output = unpack_curve(&in, &tables->curves[1]);
        break;
    default:
        return false;
    }
    return !in.short_of_bytes && in.left == 0;
}
