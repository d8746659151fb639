"""The one definition of the options, shared by the Python functions, the command line and config files."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from .._util.spelling import flag_of
from ..messages import Mention, Message, Text
from .specs import Covariate

COMMANDS = ("run", "extend", "validate")
RUN = ("run",)
SPLIT = ("run", "validate")


@dataclass(frozen=True)
class Definition:
    """How an option is typed and described.

    ``form`` is one of source, path, grid, text, texts, pairs, number, limit, count, switch, fix, covariates and any.
    """

    form: str
    group: str
    help: Text
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    commands: tuple[str, ...] = COMMANDS


def _option(default: Any, *definition: Any, **more: Any) -> Any:
    return field(default_factory=lambda: default, metadata={"definition": Definition(*definition, **more)})


# fmt: off
@dataclass(frozen=True)
class Options:
    """Checked options of one run. A source is a path, ``path:layer``, ``data:name``, or a (Geo)DataFrame."""

    coarse: Any = _option(None, "source", "layers", "the zones: polygons, a table or a coarse grid", "COARSE",
                          commands=RUN)
    fine: Any = _option(None, "source", "layers", "the units to predict: any polygons", "FINE")
    value: tuple[str, ...] = _option((), "texts", "layers", "the columns to split or extend; a pattern such as age_* "
                                     "names several", "COL", commands=("run", "extend"))
    truth: tuple[str, ...] = _option((), "texts", "layers", "the columns of known fine values", "COL",
                                     commands=("validate",))
    kind: str = _option("total", "text", "layers", "totals (tonnes, head) or means (concentrations, rates)",
                        choices=("total", "mean"))
    mean: tuple[str, ...] = _option((), "texts", "layers", "further columns, which are means, rates or medians", "COL",
                                    commands=RUN)
    weight: str | None = _option(None, "text", "layers",
                                 Message("the weight of each unit in a mean, in place of area: a value, or a column of "
                                         "{FINE}"), "COL",
                                 commands=SPLIT)
    grid: str | None = _option(None, "grid", "layers", "predict on cells of a size, such as 2km, 500m or 0.1x0.05deg, "
                               "or on those of a raster, a NetCDF file or a WRF domain", "GRID", commands=RUN)
    grid_crs: Any = _option(None, "any", "layers", "the CRS of those cells", "CRS", commands=RUN)
    parent: str | None = _option(None, "text", "layers", "link units to zones by this code, not by overlay",
                                 "COL[=FINE_COL]", commands=SPLIT)
    block: str | None = _option(None, "text", "layers", "sum the truth into squares of this size", "SIZE",
                                commands=("validate",))
    subset: tuple[str, ...] = _option((), "pairs", "layers",
                                      Message("use only these rows of {FINE}; COL!=VALUE leaves rows out"), "COL=VALUE")
    zone_id: str | None = _option(None, "text", "layers", "the column that names a zone; rows that share it are one",
                                  "COL", commands=RUN)
    unit_id: str | None = _option(None, "text", "layers", "the column that names a unit, in messages and in the "
                                  "crosswalk", "COL", commands=RUN)
    crs: Any = _option(None, "any", "layers", "the CRS of inputs that state none", "CRS")

    table: Any = _option(None, "source", "tables", "take the values from this CSV or Excel file", "FILE")
    key: str | None = _option(None, "text", "tables", "the code that joins it to the layer; A+B for two columns",
                              "COL[=TABLE_COL]")
    where: tuple[str, ...] = _option((), "pairs", "tables", "pick rows of the table", "COL=VALUE")
    sheet: str | None = _option(None, "text", "tables", "pick a sheet of the workbook", "NAME")
    fine_table: Any = _option(None, "source", "tables", Message("take the covariates of {FINE} from this table"),
                              "FILE")
    fine_key: str | None = _option(None, "text", "tables", Message("the code that joins it to {FINE}"),
                                   "COL[=TABLE_COL]")
    fine_where: tuple[str, ...] = _option((), "pairs", "tables", "pick rows of that table", "COL=VALUE")
    fine_sheet: str | None = _option(None, "text", "tables", "pick a sheet of that workbook", "NAME")
    encoding: str | None = _option(None, "text", "tables", "the code page of text, when detection fails", "NAME")
    decimal: str | None = _option(None, "text", "tables", "the decimal mark, when the numbers leave it open",
                                  choices=(".", ","))
    dash: str = _option("zero", "text", "tables", "what a dash in a table stands for", choices=("zero", "missing"))
    missing: tuple[str, ...] = _option((), "texts", "tables", "the numbers that stand for a missing value, or none; "
                                       "by default they are recognised", "CODE")

    covariates: tuple[Covariate, ...] = _option((), "covariates", "covariates", Message(
        "columns of {FINE}, and LandCover, Raster, Lines, Points or Polygons"))
    open_data: bool = _option(False, "switch", "covariates", "download land cover, population and built-up area for "
                              "the zones, and add them as covariates")
    intensive: tuple[str, ...] = _option((), "texts", "covariates", Message("columns of {FINE} that are densities, "
                                         "shares or heights, and not amounts"), "COL")
    fill: str | None = _option(None, "text", "covariates", "fill missing covariate values",
                               choices=("zero", "mean", "median"))
    zonal: str = _option("auto", "text", "covariates", "count pixel centres (rasterstats) or fractions (exactextract)",
                         choices=("auto", "rasterstats", "exactextract"))
    sources: Any = _option(None, "source", "covariates", "points with known amounts, kept in their own units", "FILE",
                           commands=SPLIT)
    source_amount: tuple[str, ...] = _option((), "texts", "covariates",
                                             "their amounts, a column per value; by default named like the value",
                                             "COL", commands=SPLIT)

    source_sheet: str | None = _option(None, "text", "covariates", "pick a sheet of their workbook", "NAME",
                                       commands=SPLIT)

    proxy: str | None = _option(None, "text", "knowledge", "the split that you would make by hand, which naive follows "
                                "and auto starts from: a column, a + 0.5*b, or 60% a + 40% b", "EXPR")
    fallback: tuple[str, ...] = _option((), "texts", "knowledge", "what to split by where the proxy is all zero, in "
                                        "this order, and then area", "EXPR")
    only_where: str | None = _option(None, "text", "knowledge", "where this is zero the value is exactly 0", "EXPR")
    exclude: Any = _option(None, "source", "knowledge", "polygons, such as lakes, that get nothing", "FILE")
    known: tuple[str, ...] = _option((), "texts", "knowledge", Message("a column of {FINE} for each value: the true "
                                     "value where it is known, else empty"), "COL", commands=SPLIT)
    totals: Any = _option(None, "source", "knowledge", "a table of totals of a higher level, in columns named like "
                          "the values, from which zones without a value get the rest", "FILE",
                          commands=("run", "extend"))
    totals_key: str | None = _option(None, "text", "knowledge", "each zone's code of that level", "COL[=TABLE_COL]",
                                     commands=("run", "extend"))
    parts_of: str | None = _option(None, "text", "knowledge", Message("the column of {FINE} that the values add up "
                                   "to in every unit"), "COL")
    parts: tuple[str, ...] = _option((), "pairs", "knowledge", "values that add up to another value, in every unit and "
                                     "draw", "WHOLE=A,B", commands=RUN)
    max: str | None = _option(None, "limit", "knowledge", Message("the most that a unit can hold: a number or a "
                              "column of {FINE}; 100 by default for per cent"), "NUMBER|COL")
    zone_se: tuple[str, ...] = _option((), "texts", "knowledge", "the standard errors of the zones' values, a column "
                                       "per value", "COL", commands=RUN)
    each: str | None = _option(None, "text", "knowledge", "split each year or sector in this column of a long table; "
                               "{COL} in a name or path stands for it", "COL", commands=RUN)

    neighbours: str = _option("rook", "text", "geometry", "neighbours share a border (rook) or any point (queen)",
                              choices=("rook", "queen"))
    tolerance: float = _option(1.0, "number", "geometry", "borders this close count as shared", "METRES")
    sliver: float | None = _option(None, "number", "geometry",
                                   "merge pieces, and accept overlaps of zones, below this share; 0 merges none",
                                   "SHARE", commands=RUN)
    overlap: float | None = _option(None, "number", "geometry", "accept zones that overlap by less than this share of "
                                    "the smaller one", "SHARE", commands=RUN)
    partial: str = _option("whole", "text", "geometry",
                           "units that cover part of a zone get its whole total, or a share by area or by proxy",
                           choices=("whole", "scale", "proxy"), commands=RUN)

    model: tuple[str, ...] = _option((), "texts", "model", "auto (the default), car, lm, geost, naive or scaled",
                                     "MODEL")
    region: str | None = _option(None, "text", "model", "fit coefficients and sigma2 for each region", "COL")
    select: bool = _option(False, "switch", "model", "drop covariates by backward elimination at p < 0.05")
    intercept: bool = _option(True, "switch", "model", "fit no intercept")
    fix: Mapping[str, float] = _option({}, "fix", "model", "hold a parameter, such as sigma2=0", "NAME=VALUE")
    rho_range: str = _option("positive", "text", "model", "search rho from 0, or also below 0",
                             choices=("positive", "full"))
    information: str = _option("expected", "text", "model", "the Fisher information behind standard errors",
                               choices=("expected", "observed"))
    keep_totals: bool = _option(False, "switch", "model", "make car, lm or geost non-negative and exact on every zone")
    loo: str = _option("closed", "text", "model", "leave-one-out in closed form, by a refit per unit, or not at all",
                       choices=("closed", "refit", "none"), commands=("extend",))

    ratio: tuple[str, ...] = _option((), "pairs", "result", "add the ratio of two values, with its interval",
                                     "NAME=A/B", commands=RUN)
    integer: bool = _option(False, "switch", "result", "predict whole numbers that still meet the totals")
    factor: float | None = _option(None, "number", "result", "multiply predictions and intervals, as by an emission "
                                   "factor", "NUMBER", commands=("run", "extend"))
    unit: str | None = _option(None, "text", "result", "the unit of the predictions, for legends and files", "TEXT")
    uncertainty: str = _option("excess", "text", "result", "how the third map shows the standard error: relative "
                               "to similar units, to the prediction, or as it is", choices=("excess", "relative", "se"))
    areas: Any = _option(None, "source", "result", "other polygons to give an estimate and interval for", "FILE",
                         commands=("run", "extend"))
    draws: int = _option(0, "count", "result", "store this many draws of the whole map", "N",
                         commands=("run", "extend"))
    seed: int = _option(0, "count", "result", "the seed of the draws", "N", commands=("run", "extend"))

    scheduler: Any = _option(None, "any", "running", "spread the work over this Dask scheduler's workers", "ADDRESS")
    quiet: bool = _option(False, "switch", "running", "show no progress, summary or warnings")

    output: Any = _option(None, "path", "output", "the file to write: .gpkg, .parquet, .csv, .tif or .nc", "OUT")
    crosswalk: Any = _option(None, "path", "output", "also write each unit's share of each zone's totals, as .csv or "
                             ".parquet", "FILE", commands=RUN)
    overwrite: bool = _option(False, "switch", "output", "replace an existing output")
    map: bool = _option(True, "switch", "output", "draw no PNG beside the output")
    all_maps: bool = _option(False, "switch", "output", "draw a PNG for each of many values, in place of one overview",
                             commands=RUN)
    verbose: bool = _option(False, "switch", "output", "add candidates, coefficients and notes to the summary")
    json: bool = _option(False, "switch", "output", "print the summary as JSON")
# fmt: on


DEFINITIONS: dict[str, Definition] = {item.name: item.metadata["definition"] for item in fields(Options)}
DEFAULTS = Options()


def definitions(command: str) -> dict[str, Definition]:
    """The options that a command takes."""
    return {name: definition for name, definition in DEFINITIONS.items() if command in definition.commands}


def value_names(options: Options) -> tuple[str, ...]:
    """All the columns that a run splits, in the order of its output."""
    return (*options.value, *options.truth, *options.mean)


def flag(name: str) -> str:
    """An option as it is typed on the command line."""
    return flag_of(name, getattr(DEFAULTS, name, None))


def mention(name: str, *values: str) -> Mention:
    """An option for a message, where its name is not known until the program runs."""
    return Mention(flag(name), values)
