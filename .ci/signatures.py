"""Write the signatures in geodisagg/api.py, and their lists of parameters, from the definitions of the options.

Run it after changing an option. With --check it changes nothing, and fails if the file is out of date.
"""

import json
import re
import sys
import textwrap
from pathlib import Path

from geodisagg._util.spelling import Front, Spelling
from geodisagg.options.definitions import DEFAULTS, Definition, definitions, flag

API = Path(__file__).parents[1] / "geodisagg" / "api.py"
# function: command, positional options, options without a default
FUNCTIONS = {
    "disaggregate": ("run", ("coarse", "fine"), ("coarse",)),
    "extend": ("extend", ("fine",), ("fine", "value")),
    "validate": ("validate", ("fine",), ("fine", "truth")),
}
# form: annotation, the same in words
TYPES = {
    "source": ("Source", "path or (Geo)DataFrame"),
    "grid": ("str | os.PathLike[str]", "str or path"),
    "text": ("str", "str"),
    "texts": ("Names", "str or list of str"),
    "pairs": ("Pairs", "dict, str or list of str"),
    "number": ("float", "float"),
    "limit": ("float | str", "float or str"),
    "count": ("int", "int"),
    "switch": ("bool", "bool"),
    "fix": ("Pairs", "dict, str or list of str"),
    "any": ("Any", "object"),
}
# The options that also take objects in Python: annotation, the same in words
OBJECTS = {
    "coarse": ("Source | GridObject", "path, (Geo)DataFrame, xarray object or rasterio dataset"),
    "covariates": ("CovariateLike | Sequence[CovariateLike]", "list"),
    "proxy": ("Column", "str or Series"),
    "fallback": ("Column | Sequence[Column]", "str, Series or a list of them"),
    "weight": ("Column", "str or Series"),
    "only_where": ("Column", "str or Series"),
    "model": ("str | Model | Sequence[str | Model]", "str, model or a list of them"),
}


def spelled(name: str, definition: Definition, default: object, required: bool, front: Front) -> tuple[str, str]:
    """One option as a parameter, and as an entry of the docstring."""
    annotation, words = OBJECTS.get(name) or TYPES[definition.form]
    if definition.choices:
        listed = json.dumps(definition.choices)[1:-1]
        annotation, words = f"Literal[{listed}]", f"{{{listed}}}"
    if not required:
        empty = default in (None, (), {})
        shown = "()" if default in ((), {}) else json.dumps(default) if isinstance(default, str) else repr(default)
        annotation += f"{' | None' if default is None and annotation != 'Any' else ''} = {shown}"
        words += ", optional" if empty else f", default {shown}"
    text = ("If False, " if default is True else "") + front.say(definition.help)
    text = re.sub(r"^(?!car|auto|naive)[a-z]", lambda letter: letter[0].upper(), text)
    text += f': ``"{definition.metavar}"``.' if "=" in (definition.metavar or "") else "."
    entry = textwrap.fill(text, 120, initial_indent=" " * 8, subsequent_indent=" " * 8)
    return f"    {name}: {annotation},\n", f"    {name} : {words}\n{entry}\n"


def rewritten(source: str, function: str) -> str:
    command, positional, required = FUNCTIONS[function]
    keywords = {name: "layer" if (function, name) == ("extend", "fine") else name for name in definitions(command)}
    front = Front({flag(name): Spelling(f"``{keyword}``") for name, keyword in keywords.items()})
    signature = entries = ""
    for name, definition in definitions(command).items():
        if definition.group != "output":
            parameter, entry = spelled(keywords[name], definition, getattr(DEFAULTS, name), name in required, front)
            signature += parameter + "    *,\n" * (name == positional[-1])
            entries += entry
    pattern = rf"(def {function}\().*?(\) -> Result:.*?    Parameters\n    -+\n).*?(\n    Returns\n)"
    return re.sub(pattern, lambda old: f"{old[1]}\n{signature}{old[2]}{entries}{old[3]}", source, count=1, flags=re.S)


if __name__ == "__main__":
    source = stored = API.read_text(encoding="utf-8")
    for function in FUNCTIONS:
        source = rewritten(source, function)
    if source != stored and "--check" in sys.argv:
        sys.exit("geodisagg/api.py is out of date. Run `python .ci/signatures.py`.")
    if source != stored:
        API.write_text(source, encoding="utf-8")
