/* Looks a new cell up in its map: linear between the nodes, and level beyond the last. */
#include "track_parts.h"

#define USUAL_MC 25000 /* for a cell without a temperature */

typedef struct {
    uint32_t below;
    int32_t share; /* of the way to the next */
} place;

static place place_of(const int32_t *nodes, uint32_t count, int32_t value)
{
    uint32_t below = 0;
    while (below + 2 < count && value >= nodes[below + 1]) {
        below++;
    }
    int32_t low = nodes[below], high = nodes[below + 1];
    return (place){below, scaled(bound(value, low, high) - low, UNIT, high - low)};
}

static int32_t between(int32_t low, int32_t high, int32_t share)
{
    return within((int64_t)low + product(within((int64_t)high - low, 1 << 30), share), 1 << 30);
}

static place row_of(const sonde_track_map_tables *map, const sonde_track_cell *cell)
{
    int32_t mc = cell->temperature_cc == NO_TEMPERATURE ? USUAL_MC : 10 * cell->temperature_cc;
    return place_of(map->temperatures_mc, map->temperatures, mc);
}

static new_cell unpacked(const sonde_track_point *point)
{
    int32_t r10 = within((int64_t)(point->r10 & 2047) << (point->r10 >> 11), 1 << 30);
    return (new_cell){point->ocv * 512, r10, times(r10, point->k * 85, 16),
                      times(r10, point->slow, 5)};
}

static void blend(new_cell *low, const new_cell *high, int32_t share)
{
    low->ocv = between(low->ocv, high->ocv, share);
    low->r10 = between(low->r10, high->r10, share);
    low->k = between(low->k, high->k, share);
    low->slow = between(low->slow, high->slow, share);
}

static new_cell node_at(const sonde_track_map_tables *map, place row, uint32_t column)
{
    const sonde_track_point *point = map->points + row.below * map->charges + column;
    new_cell cold = unpacked(point), warm = unpacked(point + map->charges);
    blend(&cold, &warm, row.share);
    return cold;
}

new_cell sonde_track_point_at(const sonde_track_map_tables *map, const sonde_track_cell *cell,
                              int32_t soc)
{
    place row = row_of(map, cell), column = place_of(map->socs, map->charges, soc);
    new_cell low = node_at(map, row, column.below), high = node_at(map, row, column.below + 1);
    blend(&low, &high, column.share);
    low.r10 = larger(low.r10, 1);
    return low;
}

int32_t sonde_track_usual_r(const new_cell *point, int32_t ratio, int32_t *k)
{
    *k = ohmic(point->k, ratio);
    return within((int64_t)ohmic(point->r10, ratio) - ohmic(*k, ROOT_TEN), 1 << 30);
}

int32_t sonde_track_most_r10(const sonde_track_map_tables *map, const sonde_track_cell *cell,
                             int32_t *least)
{
    int32_t most = 0, half = 2 * sonde_track_root(cell->learnt.p[SOC_SOC]);
    *least = INT32_MAX;
    for (int32_t side = -1; side <= 1; side++) {
        int32_t r10 = sonde_track_point_at(map, cell, cell->learnt.x[SOC] + side * half).r10;
        most = larger(most, r10);
        *least = r10 < *least ? r10 : *least;
    }
    return most;
}

int32_t sonde_track_hysteresis_at(const sonde_track_map_tables *map, int32_t soc)
{
    place column = place_of(map->socs, map->charges, soc);
    return within(
        between(map->hysteresis[column.below], map->hysteresis[column.below + 1], column.share),
        WIDE);
}

/* The charge at which the OCV, with this share of its hysteresis, first reaches `ocv`. Beyond the
 * map it is empty or full. */
int32_t sonde_track_soc_at(const sonde_track_map_tables *map, const sonde_track_cell *cell,
                           int32_t hysteresis, int32_t ocv)
{
    place row = row_of(map, cell);
    const sonde_track_point *cold = map->points + row.below * map->charges;
    uint32_t below = 0, above = map->charges + 1; /* nodes from 1; these two lie outside */
    int32_t low = 0, high = 0;
    while (above - below > 1) {
        uint32_t node = (below + above) / 2 - 1;
        int32_t own = within(
            (int64_t)between(512 * cold[node].ocv, 512 * cold[node + map->charges].ocv, row.share) +
                product(map->hysteresis[node], hysteresis),
            WIDE);
        if (own < ocv) {
            below = node + 1;
            low = own;
        } else {
            above = node + 1;
            high = own;
        }
    }
    if (below == 0 || below == map->charges) {
        return below ? UNIT : 0;
    }
    return between(map->socs[below - 1], map->socs[below], scaled(ocv - low, UNIT, high - low));
}
