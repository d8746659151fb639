"""Parsers for the commands, made from the one definition of the options."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..errors import InputError, suggest
from ..messages import Message, Text, listed
from ..options.definitions import DEFAULTS, Definition, definitions, flag, mention
from ..options.flags import KINDS, SETTINGS, from_flags
from .apply import add_apply_arguments
from .qgis import add_plugin_arguments

# name: what it does, usage
_COMMANDS = {
    "run": ("split zones' values over finer polygons or a grid", "COARSE [FINE | --grid GRID] --value COL... -o OUT"),
    "extend": ("predict where a layer has no value", "LAYER --value COL... -o OUT"),
    "validate": (
        "sum a known truth, split it again, and score the models",
        "FINE --truth COL (--parent COL | --block SIZE) --model M... -o OUT",
    ),
    "inventory": ("put a whole emission inventory on a grid", "FILE.toml (-o OUT | --check) | --init WORKBOOK..."),
    "check": ("report what a run would meet, without fitting", "COARSE [FINE | --grid GRID] --value COL..."),
    "apply": ("move a table by the weights of a crosswalk", "CROSSWALK TABLE --key COL --value COL... -o OUT.csv"),
    "report": ("write a result as one HTML page", "RESULT.gpkg [-o PAGE.html]"),
    "demo": ("write a synthetic country and run on it", "[DIR]"),
    "data": ("list, download or clear data sets, and check their services", "[ACTION] [NAME...]"),
    "qgis-plugin": ("build the QGIS plugin, to add with Install from ZIP", "[-o FILE.zip]"),
    "install-qgis": ("add a dialog for run to QGIS's Processing toolbox", "[--folder DIR]"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


class _InOrder(argparse.Action):
    """Collect the covariate flags in one list, since a setting belongs to the file before it."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        namespace.covariates = [*getattr(namespace, "covariates", []), (self.const, values)]


class _Once(argparse.Action):
    """A second value would silently replace the first."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        if option_string and (earlier := getattr(namespace, self.dest, values)) != values:
            raise InputError(f"{option_string} takes one value, and is given twice: '{earlier}' and '{values}'.")
        setattr(namespace, self.dest, values)


def parse(argv: list[str]) -> tuple[str, dict[str, Any]]:
    """The command, and only those options that were typed."""
    if not argv or argv[0] in ("-h", "--help", "help", "--version"):
        print(f"geodisagg {__version__}" if argv == ["--version"] else _overview())
        raise SystemExit(0)
    command, *rest = argv
    if command not in _COMMANDS:
        raise InputError(f"There is no command '{command}'. {suggest(command, _COMMANDS)}")
    parser = parser_of(command)
    namespace, unknown = parser.parse_known_intermixed_args(rest)
    if unknown:
        _refuse(parser, unknown)
    given = {name: value for name, value in vars(namespace).items() if value is not None}
    if "covariates" in given:
        given["covariates"] = from_flags(given["covariates"])
    return command, given


def _overview() -> str:
    lines = [f"  {name:<14}{text}" for name, (text, _) in _COMMANDS.items()]
    return "\n".join(
        [
            "usage: geodisagg COMMAND ...\n",
            "Split district totals over municipalities or grid cells, with honest uncertainty.\n",
            "commands:",
            *lines,
            "\nStart with `geodisagg demo`. `geodisagg COMMAND --help` lists a command's options.",
        ]
    )


def _refuse(parser: argparse.ArgumentParser, unknown: Sequence[str]) -> NoReturn:
    flags = [word.partition("=")[0] for word in unknown if word.startswith("-")]
    if not flags:
        parser.error(f"unexpected '{unknown[0]}'; an option with one value is repeated for more")
    valid = [name.lstrip("-") for name in parser._option_string_actions if name.startswith("--")]
    hint = suggest(flags[0].lstrip("-"), valid)
    hint = hint.replace("mean '", "mean '--") if hint.endswith("?") else f"See `{parser.prog} --help`."
    raise InputError(f"There is no option '{flags[0]}'. {hint}")


def parser_of(command: str, say: Callable[[Text], str] = str) -> argparse.ArgumentParser:
    """A command's parser. ``say`` spells the options that its help texts name."""
    text, usage = _COMMANDS[command]
    parser = _Parser(
        prog=f"geodisagg {command}",
        usage=f"%(prog)s {usage} [options]",
        description=f"{text[0].upper()}{text[1:]}.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.register("action", None, _Once)
    if command in ("run", "extend", "validate", "check"):
        _add_study(parser, "run" if command == "check" else command, say)
    if command == "check":
        parser.add_argument("--problems", metavar="FILE.gpkg", help="write the problem features as a layer")
    if command == "inventory":
        _add_inventory(parser)
    if command == "apply":
        add_apply_arguments(parser, lambda name: _add_option(parser, name, definitions("run")[name], command, say))
    if command == "report":
        parser.add_argument("result", metavar="RESULT.gpkg", help="a GeoPackage that geodisagg wrote")
        parser.add_argument("-o", "--output", metavar="PAGE.html", help="by default RESULT.html")
    if command == "demo":
        parser.add_argument("folder", nargs="?", default=None, metavar="DIR", help="by default geodisagg-demo")
    if command in ("report", "demo"):
        for name in ("overwrite", "quiet", *(["json"] if command == "demo" else [])):
            _add_option(parser, name, definitions("run")[name], command, say)
    if command == "data":
        _add_data(parser)
    if command == "qgis-plugin":
        add_plugin_arguments(parser)
    if command == "install-qgis":
        parser.add_argument("--folder", metavar="DIR", help="QGIS's folder of Processing scripts, if not the usual")
    return parser


def _add_data(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    actions = "clear empties the cache of open data, and check tries its services; list by default"
    add("action", nargs="?", default="list", choices=("list", "verify", "download", "clear", "check"), help=actions)
    add("names", nargs="*", default=[], metavar="NAME", help="by default all data sets")
    add("--area", metavar="FILE", help="download the open data that covers these polygons")
    add("--step", metavar="YEAR", help="download this year of open data that has several")
    add("--to", metavar="FOLDER", help="copy the downloads into this folder, to use as GEODISAGG_MIRROR")
    add("--manifest", metavar="FILE.toml", help="by default the nearest data_manifest.toml")
    add("--json", action="store_true", help="print the list as JSON")


def _add_inventory(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", default=None, metavar="FILE.toml", help="the totals, zones, grid, keys and sectors")
    add("-o", "--output", metavar="OUT", help="the file to write: .gpkg, .csv, .parquet, .nc, .xlsx, or CEIP's .txt")
    add("--check", action="store_true", help="report what a run would meet, without writing")
    add("--init", nargs="+", metavar="WORKBOOK", help="write a first FILE.toml with the sectors of these totals")
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("--no-map", dest="map", action="store_false", help="draw no PNG beside the output")
    add("--no-report", dest="report", action="store_false", help="write no HTML report beside the output")
    add("--scheduler", metavar="ADDRESS", help="compute the keys on this Dask scheduler's workers")
    add("--quiet", action="store_true", help="show no progress, summary or warnings")


def _add_study(parser: argparse.ArgumentParser, command: str, say: Callable[[Text], str]) -> None:
    parser.add_argument("--config", metavar="FILE.toml", help="take options from this file; flags override it")
    groups: dict[str, Any] = {}
    for name, definition in definitions(command).items():
        if definition.group not in groups:
            groups[definition.group] = parser.add_argument_group(definition.group)
        group = groups[definition.group]
        if name in ("coarse", "fine"):
            metavar = "LAYER" if command == "extend" else definition.metavar
            group.add_argument(name, nargs="?", default=None, metavar=metavar, help=say(definition.help))
        elif name == "covariates":
            _add_covariates(group, say)
        else:
            _add_option(group, name, definition, command, say)


def _add_covariates(group: Any, say: Callable[[Text], str]) -> None:
    def add(name: str, metavar: str, text: Text) -> None:
        group.add_argument(flag(name), action=_InOrder, const=name, dest="covariates", metavar=metavar, help=say(text))

    add("covariate", "COL", Message("a column of {FINE}; repeatable, like the next five"))
    for name, (_, text) in KINDS.items():
        add(name, "FILE", text)
    for name, (_, kinds, metavar, text) in SETTINGS.items():
        add(name, metavar, Message("after {files}: {text}", files=listed(map(mention, kinds)), text=text))


def _add_option(group: Any, name: str, definition: Definition, command: str, say: Callable[[Text], str]) -> None:
    names = ["-o", flag(name)] if name == "output" else [flag(name)]
    default = getattr(DEFAULTS, name)
    settings: dict[str, Any] = {"dest": name, "help": say(definition.help).replace("%", "%%")}
    if definition.form == "switch":
        settings["action"] = "store_false" if default else "store_true"
    else:
        settings["metavar"] = definition.metavar or "|".join(definition.choices)
        if default and definition.form != "fix":
            settings["help"] += f" (default: {default})"
    if definition.form in ("pairs", "fix") or (name == "model" and command == "run"):
        settings["action"] = "append"
    elif definition.form == "texts":
        settings |= {"action": "extend", "nargs": "+"}
    group.add_argument(*names, **settings)
