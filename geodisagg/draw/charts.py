"""The figures that are not maps: predicted against observed, and the covariates against each other."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.scale import SymmetricalLogScale
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from .._util.arrays import Floats
from ..messages import Advice
from ..results.brief import labelled
from ..results.classes import PREDICTION, number
from ..results.data import ResultData
from ..results.names import Prediction
from .measures import NothingToDraw, column, need_truth
from .sheet import FAINT, HEADER, INK, MARGIN, Sheet, literal, plain, shortened, wrapped

_DOT = PREDICTION[6]
_MOST_DOTS = 20_000
_MOST_COVARIATES = 7


def scatter(result: ResultData, items: Sequence[Prediction]) -> Sheet:
    """Each model's prediction against the truth, on the same axes, with the line of perfect agreement."""
    first = items[0]
    need_truth(result, first, "scatter", residuals=True)
    truth = column(result.fine, first.truth)
    ending = "loo" if result.run.command == "extend" else "pred"
    predictions = [column(result.fine, item.column(ending)) for item in items]
    pooled = np.concatenate([truth, *(values[np.isfinite(truth)] for values in predictions)])
    low, high, knee = np.nanmin(pooled), np.nanmax(pooled), _knee(truth)

    columns = 2 if len(items) == 4 else math.ceil(len(items) / math.ceil(len(items) / 4))
    side, left, above, below = 4.0 if len(items) == 1 else 2.7, 0.95, 0.3, 0.6
    rows = math.ceil(len(items) / columns)
    unit = f" ({first.unit})" if first.unit else ""
    how = "Leave-one-out prediction" if ending == "loo" else "Predicted"
    foot = HEADER + rows * (side + above + below)
    sheet = Sheet.titled(columns * (side + left) + 0.4, foot + 0.3, first.value, f"{how} against observed{unit}")
    for i, (item, predicted) in enumerate(zip(items, predictions, strict=True)):
        x, y = left + i % columns * (side + left), HEADER + above + i // columns * (side + above + below)
        axes = _chart(sheet, x, y, side, 7.5)
        _span(axes, "x", float(np.nanmin(truth)), high, 5, knee)
        _span(axes, "y", low, high, 5, knee)
        axes.plot(axes.get_xlim(), axes.get_xlim(), color=FAINT, linewidth=0.7)
        _dots(axes, truth, predicted, _MOST_DOTS)
        axes.set_title(plain(shortened(item.model, side, 9.5)), y=1, pad=4, **literal(size=9.5))
        axes.set_xlabel("observed", **literal(size=8.5))
        axes.set_ylabel("predicted", **literal(size=8.5))
        scores = f"r = {_r_text(truth, predicted, 3)}\nmse = {number(_mse(truth, predicted))}"
        axes.text(0.04, 0.96, scores, transform=axes.transAxes, va="top", **literal())
    notes = [f"Axes are logarithmic beyond {number(knee)}."] if knee else []
    sheet.write(MARGIN, foot + 0.14, " ".join(notes + _thinned(truth, _MOST_DOTS)), size=7.5, color=FAINT)
    return sheet


def covariates(result: ResultData, items: Sequence[Prediction]) -> Sheet:
    """A scatterplot matrix: the value and the covariates, or of many those that follow the value most closely."""
    first = items[0]
    found = {name: column(result.fine, name) for name in result.run.covariates}
    found = {name: values for name, values in found.items() if np.isfinite(values).any()}
    if not found:
        raise NothingToDraw(
            "The figure 'covariates' needs a run with covariates.",
            Advice("Give some, such as {--covariate} or {--landcover}."),
        )
    target = column(result.fine, first.truth or first.column("pred"))
    target_name = first.value if first.truth else f"{first.value} (predicted)"
    closest = sorted(found, key=lambda name: -abs(np.nan_to_num(_r(target, found[name]))))[:_MOST_COVARIATES]
    words = labelled(result.run)
    shown = [(target_name, target), *((words.get(name, name), x) for name, x in found.items() if name in closest)]
    subtitle = "The value and the covariates in each unit"
    if len(found) > len(closest):
        subtitle = f"The value and the {len(closest)} covariates of {len(found)} that correlate most with it"

    count, gap, left = len(shown), 0.1, 0.85
    side, most = min(2.2, 1.1 + 2.0 / count, 9.0 / count), _MOST_DOTS // 4
    foot = HEADER + 0.05 + count * (side + gap) + 0.5
    sheet = Sheet.titled(left + count * (side + gap) + 0.25, foot + 0.3, first.value, subtitle)
    spans = [_range(values) for _, values in shown]
    for row, (name, y) in enumerate(shown):
        for col, (_, x) in enumerate(shown):
            west, north = left + col * (side + gap), HEADER + 0.05 + row * (side + gap)
            if col < row:
                axes = _chart(sheet, west, north, side, 6.5)
                _span(axes, "x", *spans[col], 3 if row == count - 1 else 0)
                _span(axes, "y", *spans[row], 3 if col == 0 else 0)
                axes.tick_params(axis="x", labelrotation=45)
                _dots(axes, x, y, most)
                continue
            sheet.swatch(west, north, side, side, facecolor="#eef2f5" if col == row else "white", edgecolor="#cccccc")
            text = "\n".join(wrapped(name, side - 0.1, 8, 4)) if col == row else f"r = {_r_text(x, y)}"
            sheet.write(west + side / 2, north + side / 2, text, ha="center", va="center", size=8 if col == row else 9)
    sheet.write(MARGIN, foot + 0.14, " ".join(_thinned(target, most)), size=7.5, color=FAINT)
    return sheet


def _chart(sheet: Sheet, x: float, y: float, side: float, size: float) -> Axes:
    axes = sheet.panel(x, y, side, side)
    axes.grid(False)
    axes.tick_params(labelsize=size, length=2.5, width=0.5, pad=2, color=FAINT, labelcolor=INK)
    axes.spines[:].set(linewidth=0.5, color=FAINT)
    return axes


def _range(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (known.min(), known.max()) if len(known) else (0, 1)


def _knee(values: Floats) -> float | None:
    """Where an axis should turn logarithmic, if a linear one would crowd most points into its corner."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes) or sizes.max() < 30 * np.median(sizes):
        return None
    return 10.0 ** round(math.log10(max(np.median(sizes), sizes.max() / 1e3)))


def _span(axes: Axes, which: str, low: float, high: float, ticks: int, knee: float | None = None) -> None:
    """Set an axis to hold a range, with about so many ticks."""
    axis: Axis = getattr(axes, f"{which}axis")
    if knee is None:
        axis.set_major_locator(MaxNLocator(ticks + 1, steps=[1, 2, 5, 10]) if ticks else NullLocator())
    else:
        axes.set(**{f"{which}scale": SymmetricalLogScale(axis, linthresh=knee)})
        powers = knee * 10.0 ** np.arange(0, 13)
        marks = np.concatenate([-powers[::-1], [0], powers])
        every = math.ceil(((marks >= low) & (marks <= high)).sum() / (ticks + 1)) or 1
        axis.set_major_locator(FixedLocator(marks[len(powers) % every :: every].tolist() if ticks else []))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 8)))
    transform = axis.get_transform()
    ends = transform.transform(np.array([low, high]))
    pad = 0.05 * (np.ptp(ends) or abs(ends[0]) or 1)
    axes.set(**{f"{which}lim": transform.inverted().transform(ends + [-pad, pad])})


def _dots(axes: Axes, x: Floats, y: Floats, most: int) -> None:
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(rows) > most:
        rows = np.random.default_rng(0).choice(rows, most, replace=False)
    crowd = max(len(rows), 1) / most
    size, alpha = np.clip(1.4 / crowd**0.25, 1.4, 4), np.clip(0.3 / crowd**0.3, 0.3, 0.8)
    axes.plot(x[rows], y[rows], "o", color=_DOT, markersize=size, alpha=alpha, markeredgewidth=0, rasterized=True)


def _thinned(values: Floats, most: int) -> list[str]:
    count = int(np.isfinite(values).sum())
    return [f"Dots are a sample of {most:,} of {count:,} units."] if count > most else []


def _r(x: Floats, y: Floats) -> float:
    both = np.isfinite(x) & np.isfinite(y)
    if both.sum() < 2 or not np.ptp(x[both]) or not np.ptp(y[both]):
        return math.nan
    return float(np.corrcoef(x[both], y[both])[0, 1])


def _r_text(x: Floats, y: Floats, decimals: int = 2) -> str:
    r = _r(x, y)
    return "n/a" if math.isnan(r) else f"{r:.{decimals}f}".replace("-", "−")


def _mse(x: Floats, y: Floats) -> float:
    gaps = (x - y)[np.isfinite(x - y)]
    return float(np.mean(gaps**2)) if len(gaps) else math.nan
