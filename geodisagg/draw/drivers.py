"""The picture of what a split follows, and of how far it departs from simpler splits."""

from ..results.classes import MISSING, NEGATIVE, PREDICTION
from ..results.data import ResultData
from ..results.drivers import departures, named_shares, per_cent
from ..results.names import Prediction
from .sheet import FAINT, HEADER, MARGIN, Sheet, shortened

_COLOURS = {"proxy": PREDICTION[7], "covariate": PREDICTION[5], "other": MISSING}
_BACKGROUND = PREDICTION[3]
_MOST_BARS = 8
# These are in inches.
_ROW = 0.26
_HEADING = 0.45
_LABEL_WIDTH = 2.7
_BAR_WIDTH = 4.2

Bar = tuple[str, str, float]  # the label, the colour and the share


def drivers(result: ResultData, item: Prediction) -> Sheet:
    shares = [(name, _COLOURS.get(kind, _BACKGROUND), share) for name, kind, share in named_shares(result, item)]
    if len(shares) > _MOST_BARS:
        rest = shares[_MOST_BARS - 1 :]
        shares[_MOST_BARS - 1 :] = [(f"{len(rest)} more, together", MISSING, sum(share for _, _, share in rest))]
    is_total = item.kind == "total"
    simpler = {
        "area": "a split by area" if is_total else "the zone's mean",
        "proxy": "the proxy's split",
        "trend": "the split without the spatial effect",
    }
    moved = [(simpler[name], NEGATIVE, share) for name, share in departures(result, item).items()]
    groups = {f"Share of the {'total' if is_total else 'mean'} that follows": shares}
    if moved:
        groups["Share of the total that is moved, compared with" if is_total else "Mean difference from"] = moved

    height = HEADER + sum(_HEADING + _ROW * len(bars) for bars in groups.values()) + 0.1
    sheet = Sheet.titled(2 * MARGIN + _LABEL_WIDTH + _BAR_WIDTH + 0.6, height, item.title, "What the split follows")
    top = HEADER
    for heading, bars in groups.items():
        sheet.write(MARGIN, top + 0.24, heading, size=9.5, weight="bold")
        _bars(sheet, top + 0.36, bars)
        top += _HEADING + _ROW * len(bars)
    return sheet


def _bars(sheet: Sheet, top: float, bars: list[Bar]) -> None:
    left = MARGIN + _LABEL_WIDTH
    for row, (label, colour, share) in enumerate(bars):
        y = top + row * _ROW
        sheet.write(left - 0.1, y + 0.135, shortened(label, _LABEL_WIDTH, 8.5), size=8.5, ha="right")
        sheet.swatch(left, y, _BAR_WIDTH, 0.18, facecolor="#f5f5f5", linewidth=0)
        sheet.swatch(left, y, _BAR_WIDTH * min(share, 1), 0.18, facecolor=colour, linewidth=0)
        sheet.write(left + _BAR_WIDTH + 0.08, y + 0.135, per_cent(share), size=8.5, color=FAINT)
