"""The fields of the dialogs, made from the one definition of the options."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..messages import Message, Text, listed
from ..options.definitions import DEFAULTS, Definition, definitions, flag
from ..options.families import FAMILIES
from ..options.flags import KINDS, SETTINGS


@dataclass(frozen=True)
class DialogField:
    """One parameter of a dialog, and the flag that it fills; none for a positional argument.

    ``widget`` is one of layer, layers, rasters, result, column, choice, text, count, crs, switch, file, files and
    output. A column's parent must take vector layers only: QGIS crashes when it is given a raster.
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
    group: str = ""  # a key of `wording.FIELD_GROUPS`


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
_EXTRA = DialogField(
    "EXTRA",
    "text",
    "any options as on the command line. Put quotes around what has spaces, and give whole paths",
    group="running",
)


def study_fields(command: str) -> Iterator[DialogField]:
    first = "COARSE" if command == "run" else "FINE"
    for name, definition in definitions(command).items():
        if name == "covariates":
            yield from (replace(field, group="covariates") for field in _covariates())
        elif name not in _NOT_ASKED:
            field = option_field(name, definition, command)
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


def option_field(name: str, definition: Definition, command: str) -> DialogField:
    default = getattr(DEFAULTS, name)
    field = DialogField(
        name=flag(name).lstrip("-").upper().replace("-", "_"),
        widget=_WIDGETS.get(definition.form, "crs" if definition.metavar == "CRS" else "text"),
        help=definition.help,
        flag=flag(name) if flag(name).startswith("--") else None,
        many=definition.form in ("texts", "pairs", "fix"),
        once=definition.form not in ("texts", "pairs", "fix"),
        group="sources" if name.startswith("source") else definition.group,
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
    text = Message("{help}. Use this for the columns of a table file, which QGIS cannot list", help=field.help)
    return DialogField(f"{field.name}_TYPED", "text", text, field.flag, many=True, group=field.group)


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


def from_grid(fields: Iterator[DialogField]) -> Iterator[DialogField]:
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
