"""What the user knew beyond the zones' values, as sentences for the method."""

from ..errors import counted
from ..results.data import ResultData


def knowledge(result: ResultData) -> str:
    options, kind = result.run.options, result.run.kind
    statuses = [result.fine[item.column("status")] for item in result.run.predictions]
    known, masked = (counted(max(int((own == word).sum()) for own in statuses), "unit") for word in ("known", "masked"))
    fallbacks = ", then ".join(dict.fromkeys([*options.get("fallback", ()), "area"]))
    sentences = {
        "each": "Each entry of {} was split on its own.",
        "proxy": "The proxy was {}. A zone in which it is all zero was split by {fallbacks}.",
        "only_where": "Nothing was put where {} is zero.",
        "exclude": "Nothing was put on the polygons of {}.",
        "totals": "Zones without a value share what the others leave of the higher {kind}s in {}.",
        "known": "The known values of up to {known} were kept, the model learnt from them, and the rest was split.",
        "parts_of": "The values were scaled so that they also add up to {} in every unit.",
        "parts": "Parts were fitted in proportion to their whole, and scaled to add up to it in every unit: {parts}.",
        "max": "No prediction, interval or draw is above {}.",
        "zone_se": "Intervals and draws carry the standard errors of the zones' values, taken as independent.",
    }
    used = [
        text.format(
            options[name], fallbacks=fallbacks, known=known, kind=kind, parts="; ".join(options.get("parts", ()))
        )
        for name, text in sentences.items()
        if name in options
    ]
    return " ".join(used + [f"The masks set {masked} to zero."] * ("only_where" in options or "exclude" in options))
