"""What the source of the package says to users, found by reading it."""

import ast
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import geodisagg

PACKAGE = Path(geodisagg.__file__).parent
MESSAGE_CLASSES = ("Message", "Advice")
_MAKERS = (*MESSAGE_CLASSES, "Mention", "mention", "joined")
_OPTION = re.compile(r"(?<![\w-])(--[a-z][a-z-]*|-o\b)|\b(FINE|COARSE)\b")
_FIELD = re.compile(r"\{(--[a-z-]+|FINE|COARSE)")
_COMMAND = re.compile(r"`[^`]*`|--[a-z-]+`|geodisagg inventory [^{\n]*")  # a whole command, to be typed in a terminal


@dataclass(frozen=True)
class Module:
    name: str
    tree: ast.Module

    def place(self, node):
        return f"{self.name}:{node.lineno}"


@cache
def modules():
    paths = sorted(PACKAGE.rglob("*.py"))
    return [Module(path.relative_to(PACKAGE).as_posix(), ast.parse(path.read_text("utf-8"))) for path in paths]


def called(node):
    """The name of the function that a node calls, if it is a call."""
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "id", None) or getattr(node.func, "attr", None)


def calls(module, *names):
    return [node for node in ast.walk(module.tree) if called(node) in names]


def options_in_plain_text(module):
    """Sentences that name an option as text. A flag that stands alone is a name for programs, and no sentence."""
    docstrings = {node.value for node in ast.walk(module.tree) if isinstance(node, ast.Expr)}
    templates = {call.args[0] for call in calls(module, *MESSAGE_CLASSES)}
    in_sentences = {part for node in ast.walk(module.tree) if isinstance(node, ast.JoinedStr) for part in node.values}
    for call in calls(module, "InputError", "warn", "info", "check_choice", "require", *MESSAGE_CLASSES):
        in_sentences |= {*call.args, *(keyword.value for keyword in call.keywords)}
    flags = {node for call in calls(module, "Mention") for node in ast.walk(call.args[0])}
    exempt = docstrings | flags
    for node in ast.walk(module.tree):
        if not isinstance(node, ast.Constant) or not isinstance(node.value, str) or node in exempt:
            continue
        text = _FIELD.sub("", node.value) if node in templates else node.value
        if (" " in text or node in in_sentences) and _OPTION.search(_COMMAND.sub("", text)):
            yield node


def messages_made_text(module):
    """Messages and errors that are put into an f-string or `str`, where their options would be left as flags."""
    for scope in ast.walk(module.tree):
        if not isinstance(scope, ast.FunctionDef):
            continue
        names = _names_of_messages(scope)
        for node in ast.walk(scope):
            if isinstance(node, ast.FormattedValue) and _is_message(node.value, names):
                yield node.value
            if called(node) == "str" and node.args and _is_message(node.args[0], names):
                yield node


def _names_of_messages(function):
    names = set()
    for node in ast.walk(function):
        if (
            isinstance(node, ast.arg)
            and node.annotation
            and re.search(r"\b(Text|Message|Mention)\b", ast.unparse(node.annotation))
        ):
            names.add(node.arg)
        elif isinstance(node, ast.ExceptHandler) and getattr(node.type, "id", None) == "InputError":
            names.add(node.name)
        elif isinstance(node, ast.Assign) and _is_message(node.value, names):
            names |= {target.id for target in node.targets if isinstance(target, ast.Name)}
    return names


def _is_message(node, names):
    if isinstance(node, ast.IfExp):
        return _is_message(node.body, names) or _is_message(node.orelse, names)
    return getattr(node, "id", None) in names - {None} or called(node) in _MAKERS
