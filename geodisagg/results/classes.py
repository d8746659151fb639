"""Class breaks and colours, shared by the figures and the QGIS styles.

Breaks are ascending edges. A class holds the values above its lower edge, up to and including its upper edge; the
first class also holds its lower edge.
"""

import math
import re
import warnings
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._util.arrays import Bools, Floats, Ints
from ..errors import InputError, suggest

# ColorBrewer's YlGnBu, RdPu and RdBu (Cynthia Brewer, Apache 2.0), which stay apart under colour blindness.
PREDICTION = ("#ffffd9", "#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#253494", "#081d58")
UNCERTAINTY = ("#fff7f3", "#fde0dd", "#fcc5c0", "#fa9fb5", "#f768a1", "#dd3497", "#ae017e", "#7a0177", "#49006a")
RESIDUAL = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
NEGATIVE = "#e08214"
MISSING = "#d9d9d9"
EXACT = "#a6cee3"

_SCHEMES = ("BoxPlot", "EqualInterval", "FisherJenks", "HeadTailBreaks", "MaximumBreaks", "Quantiles", "StdMean")
SAMPLE_SIZE = 400
_OWN_CLASS = 0.05  # the share of zeros that earns them a class
_UNEQUAL = 1.5
# Units of mass, by the power of ten of their grams.
_MASSES = {-12: "pg", -9: "ng", -6: "µg", -3: "mg", 0: "g", 3: "kg", 6: "t", 9: "kt", 12: "Mt", 15: "Gt"}
MASS_POWERS = {symbol: power for power, symbol in _MASSES.items()} | {"μg": -6, "ug": -6, "Mg": 6, "Gg": 9, "Tg": 12}


def class_breaks(values: ArrayLike, k: int = 7, sample_size: int = SAMPLE_SIZE) -> Floats:
    """The edges of at most k classes, from the least finite value to the greatest, with round numbers between.

    They are Fisher-Jenks natural breaks on a scale that is linear for small values and logarithmic for large ones,
    so a few cities do not push everything else into one class. Many zeros get a class of their own, ``[0, 0]``.
    A constant gives one class, and no finite value gives no edges. The time grows with the square of ``sample_size``.
    """
    data = np.sort(_finite(values))
    if not len(data):
        return data
    if data[-1] - data[0] <= 1e-9 * max(abs(data[0]), abs(data[-1])) or k < 2:
        return data[[0, -1]]
    if data[0] == 0 and np.mean(data == 0) >= _OWN_CLASS:
        return np.concatenate([[0, 0], class_breaks(data[data > 0], k - 1, sample_size)[1:]])
    sample = _thinned(data, sample_size)
    if len(data) > sample_size and len(np.unique(sample)) > 2 * k:
        sample = sample[1:-1]  # the extremes stand for one value each, and would take a class for it
    sizes = np.sort(np.abs(data[data != 0])) if data[0] < 0 else data[data > 0]
    knee = max(_quantile(sizes, 0.5) / 2, _quantile(sizes, 0.99) / 1000)
    scaled = np.arcsinh(sample / knee)
    last = fisher_jenks(scaled, min(k, 1 + int(np.sum(np.diff(scaled) > 1e-9))))
    tops, nexts = sample[last[:-1]], sample[last[:-1] + 1]
    room = 0.15 * np.diff(np.concatenate([data[:1], tops, data[-1:]]))
    room = np.minimum(room[:-1], room[1:])
    inner = [_roundest(top - gap, max(above, top + gap)) for top, above, gap in zip(tops, nexts, room, strict=True)]
    uppers = np.unique(np.minimum([*inner, data[-1]], data[-1]))
    filled = np.diff(np.searchsorted(data, uppers, side="right"), prepend=0) > 0
    return np.concatenate([data[:1], uppers[filled][:-1], data[-1:]])


def scheme_breaks(values: ArrayLike, scheme: str, k: int = 7) -> Floats:
    """The edges that one of mapclassify's schemes gives, such as ``Quantiles``. Importing it takes seconds."""
    import mapclassify

    known = {name.casefold(): name for name in _SCHEMES}
    name = known.get(scheme.replace("_", "").casefold())
    if name is None:
        raise InputError(f"There is no scheme '{scheme}'. {suggest(scheme, _SCHEMES)}")
    data = np.sort(_finite(values))
    if len(np.unique(data)) <= k:
        return class_breaks(data, k)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about ties, which only make the classes fewer
        bins = mapclassify.classify(_thinned(data, 2_000) if name == "FisherJenks" else data, name, k=k).bins
    return np.concatenate([data[:1], np.unique(bins[(bins >= data[0]) & (bins < data[-1])]), data[-1:]])


def diverging_breaks(values: ArrayLike, sample_size: int = SAMPLE_SIZE) -> Floats:
    """The edges of seven classes that mirror each other about zero, for the seven colours of `RESIDUAL`."""
    sizes = np.abs(_finite(values))
    if not len(sizes):
        return sizes
    if not sizes.any():
        return np.zeros(2)
    half = class_breaks(sizes[sizes > 0], 4, sample_size)[1:]
    if len(half) < 4:
        half = sizes.max() * np.array([0.1, 0.25, 0.5, 1])
    return np.concatenate([-half[::-1], half])


def fisher_jenks(ordered: Floats, k: int) -> Ints:
    """The position of the last value in each of the k classes that have the least sum of squares within them."""
    centred = ordered - ordered.mean()
    sums, squares = (np.concatenate([[0], np.cumsum(power)]) for power in (centred, centred**2))
    # A row for each end of a class, and a column for each start. A table has hundreds of styles, so the two square
    # arrays are used again at each step.
    ends = np.arange(len(sums))
    counts, is_empty = _class_sizes(len(sums))
    total = sums[:, None] - sums
    total *= total
    total /= counts
    within = squares[:, None] - squares
    within -= total
    within[is_empty] = np.inf
    best = within[:, 0]
    starts = []
    for _ in range(k - 1):
        np.add(within, best, out=total)
        starts.append(total.argmin(axis=1))
        best = total[ends, starts[-1]]
    stops = [len(ordered)]
    for start in reversed(starts):
        stops.append(start[stops[-1]])
    return np.array(stops[::-1]) - 1


@lru_cache(maxsize=2)
def _class_sizes(n_ends: int) -> tuple[Floats, Bools]:
    """For each end and start of a class: its number of values, but at least one, and whether it has none."""
    ends = np.arange(n_ends, dtype=float)
    counts = ends[:, None] - ends
    return np.maximum(counts, 1), counts <= 0


def classify(values: ArrayLike, edges: Floats) -> Ints:
    """The class of each value; -1 for a missing one."""
    data = np.asarray(values, dtype=float)
    return np.where(np.isfinite(data), np.searchsorted(edges[1:-1], data), -1)


def colours(ramp: tuple[str, ...], count: int) -> list[str]:
    """Hex colours spread evenly along a ramp. A single class takes the middle one."""
    return list(_ramp_colours(ramp, count))


@lru_cache
def _ramp_colours(ramp: tuple[str, ...], count: int) -> list[str]:
    anchors = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    places = np.linspace(0, 1, count) if count != 1 else np.array([0.5])
    channels = [np.interp(places, np.linspace(0, 1, len(ramp)), channel) for channel in anchors.T]
    return ["#" + bytes(rgb).hex() for rgb in np.column_stack(channels).round().astype(np.uint8)]


def common_power(edges: Floats) -> int:
    """The power of ten, in steps of three, to take out of edges that would all be long to write."""
    sizes = np.sort(np.abs(edges[np.isfinite(edges) & (edges != 0)]))
    usual = _quantile(sizes, 0.5) if len(sizes) else 1
    return 0 if 1e-3 <= usual < 1e6 else 3 * math.floor(math.log10(usual) / 3)


def in_handy_unit(edges: Floats, unit: str) -> tuple[Floats, str]:
    """Edges that would be long to write, in another unit of mass: ``Gg per km²`` may become ``kg per km²``."""
    symbol = re.split("[ /]", unit, maxsplit=1)[0]
    power = common_power(edges) if symbol in MASS_POWERS else 0
    handy = _MASSES.get(MASS_POWERS[symbol] + power) if power else None
    return (edges, unit) if handy is None else (edges / 10.0**power, handy + unit.removeprefix(symbol))


def edge_labels(edges: Floats) -> list[str]:
    """The edges as text, with as many digits as tell them apart. An open end has none."""
    if len(edges) and np.isinf(edges[-1]):
        return [*edge_labels(edges[:-1]), ""]
    for digits in range(3, 11):
        texts = [number(edge, digits) for edge in edges]
        if len(set(texts)) in (len(edges), len({f"{edge + 0.0:.9g}" for edge in edges})):
            break
    return texts


def class_labels(edges: Floats) -> list[str]:
    """A label per class, such as ``200 – 1,500``."""
    texts, joint = edge_labels(edges), " to " if len(edges) and edges[0] < 0 else " – "
    pairs = zip(texts, texts[1:], strict=False)
    return [low if low == high else f"{low}{joint}{high}" if high else f"over {low}" for low, high in pairs]


def number(value: float, digits: int = 3) -> str:
    """A number as people write it: ``12,300``, ``0.045``, and ``2.5e-07`` only where that is shorter."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    if rounded and not 1e-4 <= abs(rounded) < 1e10:
        return f"{rounded:.{digits}g}".replace("e-", "e−").replace("-", "−")
    return f"{rounded:,.12g}".replace("-", "−")


def show_density(kind: str, areas: ArrayLike) -> bool:
    """Whether to map amounts per km2: totals on polygons so unequal that the large ones would look high."""
    sizes = _finite(areas)
    sizes = sizes[sizes > 0]
    if kind != "total" or not len(sizes):
        return False
    small, large = np.quantile(sizes, [0.05, 0.95])
    return bool(large > _UNEQUAL * small)


def _finite(values: ArrayLike) -> Floats:
    data = np.asarray(values, dtype=float).ravel()
    return data[np.isfinite(data)]


def _quantile(ordered: Floats, share: float) -> float:
    """As `numpy.quantile`, which is slow for the hundreds of styles of a table."""
    below, rest = divmod(share * (len(ordered) - 1), 1)
    low = ordered[int(below)]
    return float(low + rest * (ordered[int(below) + 1] - low) if rest else low)


def _thinned(ordered: Floats, most: int) -> Floats:
    return ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), most)).round().astype(int)]


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits from low up to, but not including, high."""
    if low <= 0 < high:
        return 0.0
    top = math.floor(math.log10(max(abs(low), abs(high), 1e-300)))
    for power in range(top, top - 14, -1):
        for step in (5, 1):
            first = math.ceil(low / (step * 10.0**power))
            middle = max(first, math.floor((low + high) / 2 / (step * 10.0**power)))
            candidate = float(f"{middle * step}e{power}")
            if low <= candidate < high:
                return candidate
    return low
