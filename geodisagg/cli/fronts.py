"""Whom a command speaks to: a person at a terminal, or a dialog of QGIS that has started it."""

import os

from .._util.spelling import Front, Spelling
from ..options.fronts import for_command
from .arguments import parser_of


def front_of(command: str) -> Front:
    """The dialog that ``GEODISAGG_DIALOG`` names, or else the command line."""
    if dialog := os.environ.get("GEODISAGG_DIALOG"):
        from ..qgis.dialogs import dialog_front

        return dialog_front(dialog)
    return command_line(command)


def command_line(command: str) -> Front:
    """The options that a command's parser takes."""
    spellings = {}
    for action in parser_of(command)._actions:
        if action.option_strings:
            typed = action.option_strings[0]
            spellings[action.option_strings[-1]] = Spelling(typed, "" if action.nargs == 0 else typed + " {}", _quoted)
        elif action.dest in ("coarse", "fine"):
            spellings[action.dest.upper()] = Spelling(str(action.metavar))
    return for_command(Front(spellings), command)


def _quoted(value: str) -> str:
    """Double quotes keep a value together in the shells of all platforms."""
    return f'"{value}"' if " " in value and '"' not in value else value
