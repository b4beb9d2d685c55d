"""Ranks features, and picks a frequency band, by Spearman's correlation with age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cellsonde._types import Floats
from cellsonde.records.table import TableSource
from cellsonde.soh.dataset import Dataset, load_dataset, without_constants
from cellsonde.soh.nfr_line import band_of, lines_of

_LEAST_TONES = 3
_TOLERANCE = 0.01  # of the correlation, below the best
_LEAST_CORRELATION = 0.5
_DECADES = 2


@dataclass(frozen=True)
class RankedFeature:
    """`spearman` is positive if the feature rises with age."""

    name: str
    spearman: float
    quantity: str | None
    frequency_hz: float | None


@dataclass(frozen=True)
class FrequencyBand:
    """The longest run of one quantity's frequencies that correlate as well as its best. Its top
    two decades are chosen, since each tone takes a time of 1 / f."""

    quantity: str
    correlated_hz: tuple[float, float]
    chosen_hz: tuple[float, ...]
    columns: tuple[str, ...]
    time_saved_percent: float


@dataclass(frozen=True)
class Ranking:
    """The best feature first. `within_cells`: the correlations are means over the cells' own."""

    features: tuple[RankedFeature, ...]
    bands: tuple[FrequencyBand, ...]
    within_cells: bool
    simulated: bool
    warnings: tuple[str, ...]


def rank(
    table: TableSource,
    target: str,
    group: str,
    features: Sequence[str] | str = (),
    *,
    age: str | None = None,
    quantities: Mapping[str, str] | None = None,
) -> Ranking:
    """Correlates each feature with `age`, or else with the fall of `target`. The arguments are
    those of `train`. The intercept and slope of an NFR band are ranked too."""
    warnings: list[str] = []
    _, data = load_dataset(table, target, group, features, age, quantities, warnings)
    data = without_constants(data, warnings)
    ranked, bands = ranked_features(data), frequency_bands(data)
    for band in (band for band in bands if band.quantity == "nfr_v"):
        lines = lines_of(band_of(data, band.columns, group, age), data.names, data.x, data.x_new)
        names = ["intercept of the band", "slope of the band"]
        ranked += ranked_features(replace(data, names=names, meanings=[None] * 2, x=lines[:, :2]))
    if gaps := [
        name for name, own in zip(data.names, data.x.T, strict=True) if np.isnan(own).any()
    ]:
        warnings.append(f"values are missing, so no band takes {', '.join(gaps):.200}")
    if unknown := np.isnan(data.ages).sum():
        warnings.append(f"{unknown} rows lack the {target}, and are left out")
    ranked.sort(key=lambda feature: -abs(feature.spearman))
    return Ranking(tuple(ranked), tuple(bands), bool(_aged(data)), data.simulated, tuple(warnings))


def _aged(data: Dataset) -> list[int]:
    """The cells that were followed over three ages, if at least half were."""
    cells = np.unique(data.cells).tolist()
    aged = [cell for cell in cells if len(np.unique(data.ages[data.cells == cell])) >= 3]
    return aged if 2 * len(aged) >= len(cells) else []


def _spearman(x: Floats, ages: Floats) -> float:
    from scipy.stats import spearmanr

    known = ~np.isnan(x + ages)
    if len(np.unique(x[known])) < 2 or len(np.unique(ages[known])) < 2:
        return 0.0
    return float(spearmanr(x[known], ages[known]).statistic)


def ranked_features(data: Dataset) -> list[RankedFeature]:
    """In the order of the columns."""
    parts = [data.cells == cell for cell in _aged(data)] or [data.cells >= 0]
    return [
        RankedFeature(
            name,
            float(np.mean([_spearman(values[own], data.ages[own]) for own in parts])),
            meaning.quantity if meaning else None,
            meaning.frequency_hz if meaning else None,
        )
        for name, meaning, values in zip(data.names, data.meanings, data.x.T, strict=True)
    ]


def frequency_bands(data: Dataset) -> list[FrequencyBand]:
    families: dict[str, dict[float, tuple[str, float]]] = {}
    for feature, values in zip(ranked_features(data), data.x.T, strict=True):
        if feature.quantity and feature.frequency_hz:
            strength = np.nan if np.isnan(values).any() else abs(feature.spearman)
            families.setdefault(feature.quantity, {})[feature.frequency_hz] = feature.name, strength
    return [band for name, family in families.items() if (band := _band(name, family))]


def _band(quantity: str, family: dict[float, tuple[str, float]]) -> FrequencyBand | None:
    tones = sorted(family)
    strengths = np.array([family[tone][1] for tone in tones])
    for level in np.unique(strengths[strengths >= _LEAST_CORRELATION])[::-1]:
        edges = np.flatnonzero(np.diff(np.r_[0, strengths >= level - _TOLERANCE, 0]))
        start, stop = max(edges.reshape(-1, 2)[::-1].tolist(), key=lambda run: run[1] - run[0])
        if stop - start >= _LEAST_TONES:
            run = tones[start:stop]
            chosen = [
                f for f in run if f >= min(0.999 * run[-1] / 10**_DECADES, run[-_LEAST_TONES])
            ]
            saved = 1 - sum(1 / f for f in chosen) / sum(1 / f for f in tones)
            columns = tuple(family[tone][0] for tone in chosen)
            return FrequencyBand(quantity, (run[0], run[-1]), tuple(chosen), columns, 100 * saved)
    return None
