"""Columns of text to numbers, durations and dates. What cannot be read becomes NaN."""

import numpy as np
import polars as pl

from cellsonde._types import Floats

DATE_ORDERS = ("mdy", "dmy")
_SECONDS = r"(\d+(?:[.,]\d*)?)"
_DURATION = rf"^(?:(\d+)(?:\s*d[a-z]*,?\s*|[.:]))??(\d+):(\d+):{_SECONDS}(?::(\d{{3}}))?$"
MISSING = r"(?i)^(|-|nan|na|n/a|#n/a|null|none)$"
SUMMARY = r"(?i)^(mean|average|avg|sum|summary|total|min|max|std|stdev)\b"
_DATE = (
    rf"(?i)^(\d{{1,4}})[-/. ](\w{{1,3}})[-/. ](\d{{1,4}})(?:[ T,]+(\d+):(\d+)(?::{_SECONDS})?)?"
    r"\s*([AP]M)?(?:Z|([+-])(\d\d):?(\d\d))?$"
)
_ORIGIN_DAY = 19000
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


def _floats(text: pl.Series) -> Floats:
    return text.cast(pl.Float64, strict=False).to_numpy()


def numbers(columns: list[pl.Series]) -> list[Floats]:
    """The columns share one decimal mark: the one that more cells have last. A mark between
    thousands counts only where the decimal mark follows it, since 1,000 could be either."""
    plain = list(map(_floats, columns))
    if not any(np.isnan(values).any() for values in plain):
        return plain
    cells = pl.concat(columns)
    commas, points = (
        cells.str.contains(rf"^[^:a-zA-Z]*\d[{mark}]\d+([eE].*)?$").sum() for mark in ",."
    )
    decimal, thousands = (",", ".") if commas > points else (".", ",")
    results = []
    for text in columns:
        text = text.str.replace("\u2212", "-", literal=True)
        grouped = text.str.contains(
            rf"^[-+]?\d{{1,3}}(([{thousands}]\d{{3}})+[{decimal}]\d*|([\s']\d{{3}})+([{decimal}]\d*)?)$"
        )
        text = text.str.replace_all(rf"[\s'{thousands}]", "").zip_with(grouped, text)
        values = _floats(text.str.replace(decimal, ".", literal=True))
        results.append(
            np.where(text.str.contains(thousands, literal=True).to_numpy(), np.nan, values)
        )
    return results


def _parts(text: pl.Series, pattern: str) -> list[pl.Series]:
    return text.str.extract_groups(pattern).struct.unnest().get_columns()


def _number(text: pl.Series, absent: float = np.nan) -> Floats:
    return np.nan_to_num(_floats(text.str.replace(",", ".", literal=True)), nan=absent)


def durations(text: pl.Series) -> Floats:
    """h:mm:ss, with any hours, and with days before them or milliseconds after; or mm:ss.0."""
    text = text.str.replace(r"^\d+:\d\d[.,]\d+$", "0:$0")
    days, hours, minutes, seconds, millis = _parts(text, _DURATION)
    whole = 86400 * _number(days, 0) + 3600 * _number(hours) + 60 * _number(minutes)
    return whole + _number(seconds) + _number(millis, 0) / 1000


def dates(text: pl.Series, order: str) -> Floats:
    """Seconds from a day near ours, which keeps microseconds. A four-digit year that leads, or a
    month's name, overrides `order`."""
    a, b, c, hours, minutes, seconds, half, sign, zone_h, zone_min = _parts(text, _DATE)
    names = {name: str(n) for n, name in enumerate(_MONTHS.split(), 1)}
    first, middle, last = _number(a), _number(b.str.to_lowercase().replace(names)), _number(c)
    iso, month_first = first > 31, (order == "mdy") & ~np.isnan(_floats(b))
    year = np.where(iso, first, last + 2000 * (last < 100))
    month = np.where(~iso & month_first, first, middle)
    day = np.where(iso, last, np.where(month_first, middle, first))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = (
        np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    )
    days = np.where(
        valid, months.astype("datetime64[D]").astype(np.int64) + day - 1 - _ORIGIN_DAY, np.nan
    )
    hour, afternoon = _number(hours, 0), half.str.to_uppercase().eq_missing("PM").to_numpy()
    hour = np.where(half.is_null().to_numpy(), hour, hour % 12 + 12 * afternoon)
    zone_s = (3600 * _number(zone_h, 0) + 60 * _number(zone_min, 0)) * np.where(
        sign.eq_missing("-").to_numpy(), -1, 1
    )
    return np.asarray(
        86400 * days + 3600 * hour + 60 * _number(minutes, 0) + _number(seconds, 0) - zone_s
    )


def directions(text: pl.Series) -> Floats:
    """1 for a charging step, -1 for a discharging one."""
    kinds = text.unique()
    lower = kinds.str.to_lowercase()
    down, up = (
        lower.str.contains(pattern).to_numpy()
        for pattern in (r"^d($|_)|_dc$|dis|dch|entlad", r"^c($|_)|(^|[^sd])(cha|chg)|(^|[^t])laden")
    )
    signs = np.where(down == up, np.nan, np.where(down, -1.0, 1.0))
    return text.replace_strict(kinds, signs, return_dtype=pl.Float64).to_numpy()
