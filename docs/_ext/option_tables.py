"""The page of options, made from their one definition. Run this file to renew the copy in the repository."""

import argparse
from pathlib import Path

from geodisagg._util.spelling import Front, Spelling
from geodisagg.cli.arguments import _COMMANDS, parser_of
from geodisagg.cli.fronts import command_line

PAGE = Path(__file__).parents[1] / "options.md"
STUDIES = ("run", "extend", "validate")
OPENING = """\
# Options

<!-- Written by docs/_ext/option_tables.py. Change the options' definitions, and run it. -->

`geodisagg COMMAND --help` lists the same. An option of `run`, `extend` or `validate` is also a key of a
[config file](commands.md#config-files) and, but for those under Output, a [Python keyword](python.md). `check` takes
those of `run`.
"""
EXPLAINED = {
    "layers": "[Input layers](inputs.md) and [Geometry](geometry.md)",
    "tables": "[Tables](tables.md)",
    "covariates": "[Covariates](covariates.md)",
    "knowledge": "[What else you know](knowledge.md)",
    "geometry": "[Geometry](geometry.md)",
    "model": "[The default model](auto.md) and [The models `car`, `lm` and `geost`](method.md)",
    "result": "[Commands](commands.md) and [Maps](maps.md)",
    "running": "[Performance](performance.md)",
    "output": "[Outputs](outputs.md)",
}


def page() -> str:
    groups: dict[str, dict[str, tuple[str, list[str]]]] = {}
    for command in STUDIES:
        for title, action in _actions(command):
            if action.option_strings:
                rows = groups.setdefault(title if title in EXPLAINED else "running", {})
                rows.setdefault(_typed(action), (_meaning(action), []))[1].append(command)
    parts = [OPENING]
    for title in filter(groups.__contains__, EXPLAINED):
        rows = [(typed, text + _only(commands)) for typed, (text, commands) in groups[title].items()]
        parts.append(f"## {title.capitalize()}\n\nSee {EXPLAINED[title]}.\n\n{_table(('option', 'meaning'), rows)}")
    shared = {action.dest for _, action in _actions("run")}
    others = [
        (f"`{command}`", _typed(action), _meaning(action))
        for command in _COMMANDS
        for _, action in _actions(command)
        if action.option_strings and command not in STUDIES and not (command == "check" and action.dest in shared)
    ]
    return "\n".join([*parts, f"## Other commands\n\n{_table(('command', 'option', 'meaning'), others)}"])


def _actions(command: str) -> list[tuple[str, argparse.Action]]:
    flags = command_line(command).spellings
    as_code = Front({flag: Spelling(f"`{flag}`" if flag.startswith("-") else flag) for flag in flags})
    groups = parser_of(command, as_code.say)._action_groups
    return [(str(group.title), action) for group in groups for action in group._group_actions if action.dest != "help"]


def _typed(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else f" {action.metavar}{'...' if action.nargs == '+' else ''}"
    return f"`{action.option_strings[-1] if action.dest != 'output' else '-o, --output'}{value}`"


def _meaning(action: argparse.Action) -> str:
    return (action.help or "").replace("%%", "%").replace("*", r"\*").replace("<", r"\<")


def _only(commands: list[str]) -> str:
    return "" if len(commands) == len(STUDIES) else f" (*{' and '.join(commands)} only*)"


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
