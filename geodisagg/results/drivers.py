"""What a split follows and how far it departs from simpler splits, as the report and its picture name them."""

from .brief import labelled
from .data import ResultData
from .names import Prediction

_BACKGROUND = {"area": "area", "intercept": "an equal amount per unit"}


def named_shares(result: ResultData, item: Prediction) -> list[tuple[str, str, float]]:
    """The drivers of one prediction, largest first. Each has a name for a reader, its kind and its share."""
    if result.drivers is None:
        return []
    rows = result.drivers[(result.drivers["value"] == item.value) & (result.drivers["model"] == item.model)]
    words = labelled(result.run)
    shares = []
    for name, kind, share in rows.sort_values("share", ascending=False)[["name", "kind", "share"]].to_numpy():
        if kind == "background":
            text = _BACKGROUND[name] if item.kind == "total" else "a level common to all units"
        elif kind == "other":
            text = "surroundings and density"
        elif kind == "proxy":
            text = f"the proxy {words.get(name, name)}"
        elif kind == "fallback":
            text = "the fallback"
        else:
            text = words.get(name, name)
        shares.append((text, kind, float(share)))
    return shares


def departures(result: ResultData, item: Prediction) -> dict[str, float]:
    """How far the split lies from that by ``area``, by the ``proxy`` and by the ``trend``, as far as it is known."""
    names = {"from_area": "area", "from_proxy": "proxy", "from_trend": "trend"}
    fit = result.fit.reindex(columns=["value", "model", *names])
    rows = fit[(fit["value"] == item.value) & (fit["model"] == item.model)]
    return {} if rows.empty else rows[list(names)].rename(columns=names).iloc[0].dropna().to_dict()


def per_cent(share: float) -> str:
    return "under 1%" if 1e-6 < share < 0.005 else f"{share:.0%}"
