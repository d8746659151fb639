"""The dialogs as plain data. `plugin.fields` turns them into widgets."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from .._util.spelling import Front, Spelling
from ..errors import either
from ..messages import LAYERS
from ..options.definitions import definitions, flag
from ..options.flags import SETTINGS
from .option_fields import DialogField, from_grid, option_field, study_fields
from .wording import ABOUT, CAPTIONS, FIELD_GROUPS, HELP, LABELS, TITLES, TOOLBOX

# These fields are in front, in this order. All others are under Advanced. A dialog that is not listed has all in front.
_USUAL = "OPEN_DATA COVARIATE LANDCOVER CLASSES RASTER LINES LINES_BY POINTS PROXY MODEL UNIT"
_FRONT = {
    **dict.fromkeys(("run", "check", "downscale"), f"COARSE VALUE KIND FINE GRID {_USUAL}"),
    "extend": f"FINE VALUE KIND {_USUAL}",
    "validate": f"FINE TRUTH KIND PARENT BLOCK {_USUAL}",
    "table": "COARSE FINE VALUE MEAN WEIGHT_TYPED ZONE_ID UNIT_ID OPEN_DATA COVARIATE RASTER PARTS RATIO",
    "apply": "CROSSWALK TABLE KEY VALUE SOURCE_ID TARGET_ID WEIGHT",
    "inventory": "FILE",
}
_SPLIT = ("COARSE", "VALUE", "FINE", "GRID", "COVARIATE", "LAYERS", "OPEN_DATA")
_APPLY_READS_BY = ("where", "sheet", "each", "encoding", "decimal", "dash", "missing")

# Help stands beside its field, so it calls a covariate's setting by the end of its label, and all else in plain words.
_IN_HELP = Front({flag(name): Spelling(f"a {LABELS.get(name.upper(), name)}") for name in SETTINGS})

_GEOPACKAGE = "GeoPackage (*.gpkg)"
_GEOTIFF = "GeoTIFF (*.tif)"
_TOML = "Inventory files (*.toml)"
_TABLES = ("CSV (*.csv)", "Parquet (*.parquet)")
_FORMATS = (_GEOPACKAGE, *_TABLES, "NetCDF (*.nc)")
_TO_WRITE = "the file to write. A GeoPackage is added to the project, with its styles"
_OVERWRITE = DialogField("OVERWRITE", "switch", "replace an earlier output", "--overwrite", group="output")


def describe() -> dict[str, dict[str, Any]]:
    """Each algorithm's command, texts, and fields in the order of their arguments."""
    result = _output(_TO_WRITE, *_FORMATS)
    gridded = _output(_TO_WRITE, *_FORMATS, _GEOTIFF)
    flawed = "the zones and units that have a problem, as a layer"
    problems = DialogField("PROBLEMS", "output", flawed, "--problems", choices=(_GEOPACKAGE,), group="output")
    stored = DialogField("RESULT", "result", "any layer of a result, or its GeoPackage", required=True)
    plan = DialogField("FILE", "file", "the totals, zones, grid, keys and sectors", required=True, choices=(_TOML,))
    workbooks = DialogField("WORKBOOKS", "files", "Annex I workbooks, WebDab exports or long tables", required=True)
    inventory = [
        plan,
        DialogField("NO_REPORT", "switch", "write no HTML report beside the output", "--no-report"),
        option_field("scheduler", definitions("run")["scheduler"], "run"),
    ]
    dialogs = [
        _dialog("split", "run --no-map", _split_fields()),
        _dialog("table", "run --no-map", _table_fields()),
        _dialog("apply", "apply", _apply_fields()),
        _dialog("run", "run --no-map", [*study_fields("run"), *gridded]),
        _dialog("downscale", "run --no-map", [*from_grid(study_fields("run")), *gridded]),
        _dialog("check", "check", [*study_fields("run"), _OVERWRITE, problems]),
        _dialog("extend", "extend --no-map", [*study_fields("extend"), *result]),
        _dialog("validate", "validate --no-map", [*study_fields("validate"), *result]),
        _dialog("report", "report", [stored, *_output("the page to write", "HTML files (*.html)")]),
        _dialog("inventory", "inventory --no-map", [*inventory, *_output(_TO_WRITE, *_FORMATS, "CEIP's text (*.txt)")]),
        _dialog("inventory_check", "inventory --check", [plan]),
        _dialog("inventory_init", "inventory --init", [workbooks, *_output("the inventory file to write", _TOML)]),
        _dialog("demo", "demo", [_OVERWRITE, DialogField("OUTPUT", "output", "the folder to write", required=True)]),
    ]
    return {dialog["name"]: dialog for dialog in dialogs}


def _split_fields() -> list[DialogField]:
    """The few fields of the usual job."""
    fields = {field.name: field for field in study_fields("run")}
    fields["COARSE"] = replace(fields["COARSE"], choices=("polygon",))
    fields["VALUE"] = replace(fields["VALUE"], required=True)
    fields["LAYERS"] = DialogField("LAYERS", "layers", HELP["split.LAYERS"], many=True)
    _, output = _output(_TO_WRITE, _GEOPACKAGE, _GEOTIFF)
    return [replace(field, group="") for field in (*map(fields.__getitem__, _SPLIT), output)]


def _table_fields() -> list[DialogField]:
    """The fields of `run`, from polygons to polygons."""
    fields = {field.name: field for field in study_fields("run") if not field.name.startswith("GRID")}
    fields["FINE"] = replace(fields["FINE"], required=True)
    for name in ("PARTS", "RATIO"):
        fields[name] = replace(fields[name], group="relations")
    crosswalk = replace(fields.pop("CROSSWALK"), widget="output", choices=_TABLES)
    return [*fields.values(), *_output(_TO_WRITE, _GEOPACKAGE, *_TABLES), crosswalk]


def _apply_fields() -> list[DialogField]:
    def field(name: str, widget: str = "text", **more: Any) -> DialogField:
        option = None if widget == "file" else flag(name.lower())
        return DialogField(name, widget, HELP[f"apply.{name}"], option, **more)

    return [
        field("CROSSWALK", "file", required=True, choices=_TABLES),
        field("TABLE", "file", required=True),
        field("KEY"),
        field("VALUE", many=True, required=True),
        *map(field, ("SOURCE_ID", "TARGET_ID", "WEIGHT")),
        *(option_field(name, definitions("run")[name], "run") for name in _APPLY_READS_BY),
        *_output("the table to write, with a row for each new area", *_TABLES),
    ]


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
    return [
        _OVERWRITE,
        DialogField("OUTPUT", "output", text, "--output", required=True, choices=formats, group="output"),
    ]


def _dialog(name: str, command: str, fields: Sequence[DialogField]) -> dict[str, Any]:
    by_name = {field.name: field for field in fields}
    outputs = [field.name for field in fields if field.widget == "output"]
    listed = [*_FRONT.get(name, " ".join(by_name)).split(), "OVERWRITE", *outputs]
    front = [item for item in dict.fromkeys(listed) if item in by_name]
    groups = ["", *FIELD_GROUPS]
    advanced = sorted(
        (item for item in by_name if item not in front), key=lambda item: groups.index(by_name[item].group)
    )
    return {
        "name": name,
        "title": TITLES[name],
        "toolbox": next(group for group, members in TOOLBOX.items() if name in members),
        "about": ABOUT[name],
        "words": command.split(),
        "front": front,
        "advanced": advanced,
        "output": outputs[0] if outputs else None,
        "fields": [_described(name, field, has_groups=len(fields) > 20) for field in fields],
    }


def _described(dialog: str, field: DialogField, *, has_groups: bool) -> dict[str, Any]:
    captions = CAPTIONS.get(field.name, {})
    return asdict(field) | {
        "label": _label(dialog, field),
        "help": _help(dialog, field),
        "group": FIELD_GROUPS[field.group] if has_groups else "",
        "captions": [f"{choice}: {captions[choice]}" if choice in captions else choice for choice in field.choices],
    }


def _label(dialog: str, field: DialogField) -> str:
    if label := LABELS.get(f"{dialog}.{field.name}") or LABELS.get(field.name):
        return label
    if field.parent and field.name.startswith(f"{field.parent}_"):
        setting = field.name.removeprefix(f"{field.parent}_")
        return f"{LABELS[field.parent].partition(',')[0]}: {LABELS.get(setting, setting.lower().replace('_', ' '))}"
    return field.name.capitalize().replace("_", " ")


def _help(dialog: str, field: DialogField) -> str:
    text = _IN_HELP.say(HELP.get(f"{dialog}.{field.name}", field.help))
    lines = " Write one on each line." if field.many and field.widget == "text" else ""
    return f"{text if text.startswith('km') else text[0].upper() + text[1:]}.{lines}"
