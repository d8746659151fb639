"""What was done, in words that can go into the method section of an inventory."""

from collections.abc import Sequence
from pathlib import PurePath

from ..draw.measures import first_levels, series_name
from ..errors import counted, first_few
from ..options.families import PAPERS
from ..results.brief import kinds, labelled
from ..results.classes import number
from ..results.data import ResultData
from .knowledge import knowledge

_MODELS = {
    "auto": (
        "predicts in proportion to a trend times a spatial effect, under which neighbouring units depart from the "
        "trend in a similar way. The trend is a blend of several candidates. Two neighbouring zones can be merged, "
        "and we know how their sum is really shared. The candidates are fitted and tested on such pairs, so no finer "
        "data are needed."
    ),
    "scaled": (
        "is a regression on the covariates with a conditional autoregressive (CAR) spatial effect, under which "
        "neighbouring units depart from the regression in a similar way. The size of that effect grows with a unit's "
        "expected amount, so a city may vary more than a village."
    ),
    "car": (
        "is the conditional autoregressive (CAR) model of Horabik and Nahorski (Climatic Change 103, 2010, and 124, "
        "2014). The value of a unit is a linear function of {terms} plus a spatial effect, under which units that "
        "share {contact} depart from the regression in a similar way. The parameters were estimated by maximum "
        "likelihood, and the prediction is the expected value of each unit given all that was observed."
    ),
    "geost": (
        "is block kriging. The value of a unit is a linear function of {terms} plus a spatial effect whose correlation "
        "falls exponentially with the distance between the units' centres. The parameters were estimated by maximum "
        "likelihood, and the prediction is the expected value of each unit given all that was observed."
    ),
    "lm": (
        "is a linear regression of the observed values on {terms}, applied to each unit. It has no spatial effect, so "
        "what the regression leaves unexplained is not passed on to the units."
    ),
}


def describe(result: ResultData) -> list[str]:
    """A paragraph on the data, one on what else was known, one on each model, and one on the last steps."""
    models = dict.fromkeys(item.model for item in result.run.predictions)
    firsts = {family(label): label for label in reversed(models)}
    paragraphs = [
        _task(result),
        knowledge(result),
        *(_model(result, label, firsts[family(label)]) for label in models),
        _finish(result),
    ]
    return [text for text in paragraphs if text]


def family(label: str) -> str:
    return label.partition(":")[0].rstrip("*")


def _task(result: ResultData) -> str:
    run, options = result.run, result.run.options
    values = listed([series_name(item) for item in first_levels(result) if item.kind == run.kind])
    used = int((result.fine[run.predictions[0].column("status")] != "excluded").sum())
    zones, units = counted(len(result.coarse), "zone"), counted(used, "unit")
    if options.get("grid"):
        units = f"{counted(used, 'grid cell')} of {PurePath(options['grid']).name}"
    if run.command == "extend":
        text = f"A model of {values} was fitted on those of {units} that have a value, and used to predict the others."
        if result.scores is not None:
            how = "refitting the model" if options.get("loo") == "refit" else "keeping the fitted variance parameters"
            text += f" It was tested by leaving out each observed unit in turn, {how}."
    elif run.command == "validate":
        text = (
            f"The known values of {values} in {units} were {'summed' if run.kind == 'total' else 'averaged'} into "
            f"{zones}, split again without them, and compared with the outcome."
        )
    else:
        link = "Units were linked to zones by code." if options.get("parent") else (
            "Units were linked to zones by overlay, and a unit that crosses a border was cut along it."
        )  # fmt: skip
        text = f"The {run.kind}s of {values} in {zones} were split over {units}. {link}"
    weight = options.get("weight") or "area"
    if run.kind == "mean" and run.command != "extend":
        text += f" A zone's value is the mean of its units, weighted by {weight}."
    elif means := [series_name(item) for item in first_levels(result) if item.kind == "mean" != run.kind]:
        text += f" Means were split for {listed(means)}: a zone's value is that of its units, weighted by {weight}."
    if run.covariates:
        words = labelled(run)
        names = [words.get(name, name) for name in run.covariates]
        return f"{text} The {'covariates are' if len(names) > 1 else 'covariate is'} {listed(names)}."
    return f"{text} No covariates were used."


def _model(result: ResultData, label: str, first: str) -> str:
    """``first`` is the first model of the same family, which alone is described in full."""
    run, options = result.run, result.run.options
    name, detail = family(label), label.partition(":")[2]
    if name == "naive":
        how = f"splits each zone's total in proportion to {detail or options.get('proxy') or 'area'}"
        how = how if run.kind == "total" else "gives every unit the value of its zone"
        how += ", and gives every unit the mean of its zone" if options.get("mean") else ""
        return f"The model {label} {how}. It gives no measure of uncertainty."
    if name not in _MODELS:
        return f"The model {label} was used."
    contact = "a border or a corner" if (detail or options.get("neighbours")) == "queen" else "a border"
    if label != first:
        ties = f", in which neighbours share {contact}" if name not in ("lm", "geost") else ""
        return " ".join([f"The model {label} is another fit of {name}{ties}.", *_variants(result, label)])
    terms = "the covariates" if run.covariates else "a constant" if options.get("intercept", True) else "no terms"
    sentences = [f"The model {label} " + _MODELS[name].format(contact=contact, terms=terms)]
    if name == "auto":
        sentences += _auto(result, label)
    sentences += _variants(result, label)
    if run.command != "extend":
        exact = name not in PAPERS or options.get("keep_totals") or options.get("integer")
        sentences.append(
            f"The predictions meet each zone's {kinds(run, '')}, and none is negative unless the data are."
            if exact
            else f"The predictions need not meet each zone's {kinds(run, '')}, and can be negative."
        )
    return " ".join(sentences)


def _auto(result: ResultData, label: str) -> list[str]:
    sentences = []
    if result.run.options.get("proxy"):
        sentences.append("The blend starts from the proxy, and leaves it only as far as the zones give evidence.")
    rows = result.fit[result.fit["model"] == label].reindex(columns=["value", "intervals"])
    assumed = rows["value"][rows["intervals"] == "assumed"].tolist()
    if len(assumed) < len(rows):
        sentences.append("The errors of those tests set the width of the 90% intervals.")
    if assumed:
        which = f" of {listed(assumed)}" if len(assumed) < len(rows) else ""
        sentences.append(f"No two zones could be compared, so the 90% intervals{which} are assumed, not estimated.")
    if result.candidates is not None and (result.candidates["candidate"] == "scaled CAR").any():
        sentences.append(
            f"For a column with negative values it gives way to the model scaled, which {_MODELS['scaled']}"
        )
    return sentences


def _variants(result: ResultData, label: str) -> list[str]:
    if family(label) not in PAPERS:
        return []
    options, sentences = result.run.options, []
    starred = any("*" in item.model.partition(":")[0] for item in result.run.predictions)
    stars = label.partition(":")[0].count("*")
    if options.get("region") and (stars or not starred):
        sentences.append(f"The regions in {options['region']} have their own coefficients and noise variance.")
    if stars == 2 or (options.get("select") and not starred):
        sentences.append("Terms were dropped one at a time until all had p < 0.05.")
    rows = result.parameters[(result.parameters["model"] == label) & (result.parameters["flag"] == "fixed")]
    fixed = dict.fromkeys(f"{row.name} at {number(row.estimate, 6)}" for row in rows.itertuples())
    if fixed:
        sentences.append(f"The fit held {listed(list(fixed))}.")
    return sentences


def _finish(result: ResultData) -> str:
    options, sentences = result.run.options, []
    if options.get("sources"):
        sentences.append(
            "Known point sources were taken out of their zones before the fit and put back in their own units."
        )
    if options.get("integer"):
        sentences.append(
            "Predictions were rounded to whole numbers, up or down at random, so that small values are not lost."
        )
    if options.get("ratio"):
        sentences.append(
            f"The ratios {listed(options['ratio'])} are those of the predictions, with intervals from the joint "
            "error of their two values."
        )
    if options.get("factor") not in (None, 1):
        unit = f" to give {options['unit']}" if options.get("unit") else ""
        sentences.append(
            f"Predictions and intervals were multiplied by {number(options['factor'], 12)}{unit}. The intervals do "
            "not carry the uncertainty of that factor, and the coefficients are those before it."
        )
    return " ".join(sentences)


def listed(names: Sequence[str]) -> str:
    if len(names) == 1 or len(names) > 12:
        return first_few(names, 12)
    return f"{', '.join(names[:-1])} and {names[-1]}"
