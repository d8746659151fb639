"""The dialogs as plain data, made from the one definition of the options. `plugin.fields` turns them into widgets."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

from .._util.spelling import Front, Spelling
from ..errors import either
from ..messages import LAYERS, Message, Text, listed
from ..options.definitions import DEFAULTS, Definition, definitions, flag
from ..options.families import FAMILIES
from ..options.flags import KINDS, SETTINGS
from .wording import ABOUT, LABELS, TITLES


@dataclass(frozen=True)
class DialogField:
    """One parameter of a dialog, and the flag that it fills; none for a positional argument.

    ``widget`` is one of layer, rasters, column, choice, text, count, crs, switch, file, files and output. A column's
    parent must take vector layers only: QGIS crashes when it is given a raster.
    """

    name: str
    widget: str
    help: Text
    flag: str | None = None
    many: bool = False
    once: bool = False  # the flag may not be repeated, so the same flag among the further options replaces it
    required: bool = False
    default: int | None = None  # a count, or the position of a choice
    choices: tuple[str, ...] = ()  # or the kinds of layer, or of file; an output without any is a folder
    parent: str | None = None  # the layer whose column or setting this is


# In front, in this order. All others are under Advanced.
_USUAL = "OPEN_DATA COVARIATE LANDCOVER CLASSES RASTER LINES LINES_BY POINTS PROXY MODEL UNIT"
_FRONT = {
    **dict.fromkeys(("run", "check"), f"COARSE VALUE KIND FINE GRID GRID_FILE {_USUAL}"),
    "downscale": f"COARSE VALUE KIND FINE GRID GRID_FILE {_USUAL}",
    "extend": f"FINE VALUE KIND {_USUAL}",
    "validate": f"FINE TRUTH KIND PARENT BLOCK {_USUAL}",
}
_NOT_ASKED = ("quiet", "json", "map", "all_maps", "output", "overwrite")
_TABLES = ("table", "fine_table", "totals")  # as files: geodisagg reads more of their layouts than QGIS does
_LAYERS = {
    "landcover": ("polygon", "raster"),
    "raster": ("raster",),
    "lines": ("line",),
    "points": ("point",),
    **dict.fromkeys(("fine", "areas", "exclude", "polygons"), ("polygon",)),
}
# Options that name a plain column, and the layer that has it. The rest are typed, as they may be more than that.
_COLUMN_OF = {
    **dict.fromkeys(("value", "mean", "zone_id", "zone_se"), "COARSE"),
    **dict.fromkeys(("truth", "weight", "known", "parts_of", "covariate", "intensive", "unit_id"), "FINE"),
    "source_amount": "SOURCES",
}
_WIDGETS = {"switch": "switch", "count": "count", "path": "file"}

# Help stands beside its field, so it calls a covariate's setting by the end of its label, and all else in plain words.
_IN_HELP = Front({flag(name): Spelling(f"a {LABELS.get(name.upper(), name)}") for name in SETTINGS})

_GEOPACKAGE = "GeoPackage (*.gpkg)"
_TOML = "Inventory files (*.toml)"
_FORMATS = (_GEOPACKAGE, "CSV (*.csv)", "Parquet (*.parquet)", "NetCDF (*.nc)")
_OVERWRITE = DialogField("OVERWRITE", "switch", "replace an existing output, with all its layers", "--overwrite")
_EXTRA = DialogField("EXTRA", "text", "any options as on the command line; quote what has spaces, and give whole paths")


def describe() -> dict[str, dict[str, Any]]:
    """Each algorithm's command, texts, and fields in the order of their arguments."""
    to_write = "the file to write; a GeoPackage is added to the project, styled"
    result, gridded = _output(to_write, *_FORMATS), _output(to_write, *_FORMATS, "GeoTIFF (*.tif)")
    flawed = "the zones and units that have a problem, as a layer"
    problems = DialogField("PROBLEMS", "output", flawed, "--problems", choices=(_GEOPACKAGE,))
    stored = DialogField("RESULT", "file", "a GeoPackage that geodisagg wrote", required=True, choices=(_GEOPACKAGE,))
    plan = DialogField("FILE", "file", "the totals, zones, grid, keys and sectors", required=True, choices=(_TOML,))
    workbooks = DialogField("WORKBOOKS", "files", "Annex I workbooks, WebDab exports or long tables", required=True)
    inventory = [
        plan,
        DialogField("NO_REPORT", "switch", "write no HTML report beside the output", "--no-report"),
        _option("scheduler", definitions("run")["scheduler"], "run"),
    ]
    dialogs = [
        _dialog("run", "run --no-map", [*_study("run"), *gridded]),
        _dialog("downscale", "run --no-map", [*_from_grid(_study("run")), *gridded]),
        _dialog("check", "check", [*_study("run"), _OVERWRITE, problems]),
        _dialog("extend", "extend --no-map", [*_study("extend"), *result]),
        _dialog("validate", "validate --no-map", [*_study("validate"), *result]),
        _dialog("report", "report", [stored, *_output("the page to write", "HTML files (*.html)")]),
        _dialog("inventory", "inventory --no-map", [*inventory, *_output(to_write, *_FORMATS, "CEIP's text (*.txt)")]),
        _dialog("inventory_check", "inventory --check", [plan]),
        _dialog("inventory_init", "inventory --init", [workbooks, *_output("the inventory file to write", _TOML)]),
        _dialog("demo", "demo", [_OVERWRITE, DialogField("OUTPUT", "output", "the folder to write", required=True)]),
    ]
    return {dialog["name"]: dialog for dialog in dialogs}


def dialog_front(name: str) -> Front:
    """The front of a dialog, which calls each option by the label of its field."""
    fields = describe()[name]["fields"] if name in TITLES else []
    by_flag: dict[str, list[dict[str, Any]]] = {}
    for field in fields:
        if field["flag"] or field["name"] in LAYERS:
            by_flag.setdefault(field["flag"] or field["name"], []).append(field)
    return Front({flag: _spelling(found) for flag, found in by_flag.items()})


def _spelling(fields: list[dict[str, Any]]) -> Spelling:
    """A covariate's setting has a field for each kind of layer. Of any other option's fields, the first is named."""
    first = fields[0]
    named = fields if all(field["parent"] for field in fields) else [first]
    labels = either([f"'{_without_example(field['label'])}'" for field in named])
    if first["widget"] == "switch":
        return Spelling(labels)
    choices = first["choices"] if first["widget"] == "choice" else None
    return Spelling(labels, labels + " set to {}", refuses=lambda value: choices is not None and value not in choices)


def _without_example(label: str) -> str:
    return label.partition(", such as")[0]


def _output(text: str, *formats: str) -> list[DialogField]:
    return [_OVERWRITE, DialogField("OUTPUT", "output", text, "--output", required=True, choices=formats)]


def _dialog(name: str, command: str, fields: list[DialogField]) -> dict[str, Any]:
    output = next((field.name for field in fields if field.widget == "output"), None)
    names = [field.name for field in fields]
    front = [item for item in _FRONT.get(name, names[0]).split() if item in names]
    return {
        "name": name,
        "title": TITLES[name],
        "about": ABOUT[name],
        "words": command.split(),
        "front": list(dict.fromkeys(front + (["OVERWRITE", output] if output else []))),
        "output": output,
        "fields": [asdict(field) | {"label": _label(name, field), "help": _help(field)} for field in fields],
    }


def _from_grid(fields: Iterator[DialogField]) -> Iterator[DialogField]:
    """The fields of `run`, where the zones are a raster's cells."""
    for field in fields:
        if field.name == "COARSE":
            yield replace(field, choices=("raster",), help="a raster whose cells are the zones")
        elif field.name == "VALUE_TYPED":
            yield replace(
                field,
                name="VALUE",
                many=False,
                required=True,
                help="the band or variable to split; a single band takes any name",
            )
        elif field.parent != "COARSE":
            yield field


def _label(dialog: str, field: DialogField) -> str:
    if label := LABELS.get(f"{dialog}.{field.name}") or LABELS.get(field.name):
        return label
    if field.parent and field.name.startswith(f"{field.parent}_"):
        setting = field.name.removeprefix(f"{field.parent}_")
        return f"{LABELS[field.parent].partition(',')[0]}: {LABELS.get(setting, setting.lower().replace('_', ' '))}"
    return field.name.capitalize().replace("_", " ")


def _help(field: DialogField) -> str:
    text = _IN_HELP.say(field.help)
    lines = " One on each line." if field.many and field.widget == "text" else ""
    return f"{text if text.startswith('km') else text[0].upper() + text[1:]}.{lines}"


def _study(command: str) -> Iterator[DialogField]:
    first = "COARSE" if command == "run" else "FINE"
    for name, definition in definitions(command).items():
        if name == "covariates":
            yield from _covariates()
        elif name not in _NOT_ASKED:
            field = _option(name, definition, command)
            if field.parent == "COARSE":
                field = replace(field, parent=first)
            yield replace(field, required=field.name == first)
            if name in ("value", "mean", "truth", "weight", "known", "zone_se", "source_amount", "intensive"):
                yield _typed(field)
            if name == "grid":
                yield replace(field, name="GRID_FILE", widget="file")
            if name == "sources":
                yield replace(field, name="SOURCES_TABLE", widget="file", choices=())
    yield _EXTRA


def _option(name: str, definition: Definition, command: str) -> DialogField:
    default = getattr(DEFAULTS, name)
    field = DialogField(
        name=flag(name).lstrip("-").upper().replace("-", "_"),
        widget=_WIDGETS.get(definition.form, "crs" if definition.metavar == "CRS" else "text"),
        help=definition.help,
        flag=flag(name) if flag(name).startswith("--") else None,
        many=definition.form in ("texts", "pairs", "fix"),
        once=definition.form not in ("texts", "pairs", "fix"),
    )
    if name == "crosswalk":
        return replace(field, widget="text")  # A dialog's field for files picks one that exists.
    if name in _TABLES:
        return replace(field, widget="file")
    if definition.form == "source":
        return replace(field, widget="layer", choices=_LAYERS.get(name, ("vector",)))
    if name in _COLUMN_OF:
        return replace(field, widget="column", parent=_COLUMN_OF[name])
    if name == "model":
        models = tuple(model for model, family in FAMILIES.items() if family.extends or command != "extend")
        compared = command == "validate"
        return replace(field, widget="choice", choices=models, many=compared, default=None if compared else 0)
    if definition.choices:
        position = definition.choices.index(default) if default else None
        return replace(field, widget="choice", choices=definition.choices, default=position)
    if field.widget == "count":
        return replace(field, default=default)
    if field.widget == "text":
        usual = f"; {default:g} by default" if isinstance(default, float) else ""
        shape = f". Typed as {definition.metavar}" if "=" in (definition.metavar or "") else ""
        return replace(field, help=listed([field.help, usual, shape], ""))
    return field


def _typed(field: DialogField) -> DialogField:
    """The twin of a picker, for columns that QGIS cannot list."""
    text = Message("{help}. For those of a table, which the list of fields does not show", help=field.help)
    return DialogField(f"{field.name}_TYPED", "text", text, field.flag, many=True)


def _covariates() -> Iterator[DialogField]:
    """A file's settings follow it, as on the command line."""
    column = DialogField(
        "COVARIATE",
        "column",
        Message("columns of {FINE} that count something"),
        "--covariate",
        many=True,
        parent="FINE",
    )
    yield from (column, _typed(column))
    for kind, (_, text) in KINDS.items():
        layer = DialogField(kind.upper(), "layer", text, flag(kind), choices=_LAYERS.get(kind, ("vector",)))
        yield layer
        for name, (_, kinds, metavar, text) in SETTINGS.items():
            if kind in kinds:
                yield DialogField(
                    name="CLASSES" if name == "classes" else f"{kind}_{name}".upper(),
                    widget="column" if metavar == "COL" and "raster" not in layer.choices else "text",
                    help=text,
                    flag=flag(name),
                    parent=layer.name,
                )
    yield DialogField("RASTERS", "rasters", "further continuous rasters, each summed", "--raster", many=True)
