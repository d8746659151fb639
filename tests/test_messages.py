"""Every message in the source, on every front: it names only options that the front's own parser accepts."""

import ast
import inspect
import json
import pickle
import re
import shlex
import tomllib
from collections import defaultdict
from functools import cache
from string import Formatter

import pytest
from message_sources import MESSAGE_CLASSES, Module, calls, messages_made_text, modules, options_in_plain_text

import geodisagg as gd
from geodisagg._util.notes import Note
from geodisagg._util.spelling import front_of_call, keywords_of
from geodisagg.cli.arguments import _COMMANDS, parser_of
from geodisagg.cli.fronts import command_line
from geodisagg.inventories.fronts import key_front, settings_front
from geodisagg.inventories.recipes import check_keys
from geodisagg.inventories.settings import NAMES, read_settings
from geodisagg.messages import LAYERS, Advice, Mention, Message, OptionsLostWarning, joined
from geodisagg.options.checks import _typed, check_names
from geodisagg.options.config import read_config
from geodisagg.options.definitions import COMMANDS, DEFINITIONS
from geodisagg.options.families import FAMILIES
from geodisagg.options.flags import KINDS, SETTINGS
from geodisagg.options.fronts import config_front, function_front
from geodisagg.options.specs import LEGENDS
from geodisagg.qgis.dialogs import describe, dialog_front

FUNCTIONS = {"run": gd.disaggregate, "extend": gd.extend, "validate": gd.validate}
METHODS = [
    function
    for owner in (gd.Result, gd.Inventory)
    for function in vars(owner).values()
    if hasattr(function, "__wrapped__")
]
# These write commands and usage lines, or run in QGIS, where they start programs. None of it is a message.
COMMAND_LINES = ("cli/arguments.py", "qgis/dialogs.py", "qgis/plugin/", "qgis/geodisagg_run.py")
NO_MESSAGES = (
    "run {districts} {municipalities}",  # the demo's command
    "' of --fine-table",  # a note that version 0.1.0 stored
)


class Anything:
    """A value for any field of a template."""

    def __format__(self, spec):
        return "1"

    def __repr__(self):
        return "1"


@cache
def all_messages():
    found = []
    for module in modules():
        for call in calls(module, *MESSAGE_CLASSES):
            kind = Advice if call.func.id == "Advice" else Message
            found.append(kind(call.args[0].value, **{keyword.arg: Anything() for keyword in call.keywords}))
    return [message for message in found if message]


@cache
def all_mentions():
    """The options of all templates, and every option that exists, since some are chosen as the program runs."""
    found = {mention for message in all_messages() for mention in message.mentions()}
    found = {Mention(mention.flag, (value,)) for mention in found for value in mention.values} | {
        Mention(mention.flag) for mention in found
    }
    found |= {Mention(flag) for flag in all_flags()}
    found |= {Mention("--model", (model,)) for model in FAMILIES}
    # A template leaves some values open. Where the option has choices, each of them is tried.
    open_choices = {mention for mention in found if mention.values == ("1",) and choices_of(mention.flag)}
    found |= {Mention(mention.flag, (value,)) for mention in open_choices for value in choices_of(mention.flag)}
    return sorted(found - open_choices, key=str)


def all_flags():
    flags = {flag for command in _COMMANDS for flag in parser_of(command)._option_string_actions}
    return flags | set(LAYERS) | {"--" + name.replace("_", "-") for name in NAMES}


def choices_of(flag):
    definition = DEFINITIONS.get(flag.removeprefix("--").replace("-", "_"))
    return LEGENDS if flag == "--legend" else definition.choices if definition else ()


def spelled_by(front):
    spelled = [(mention, front.spell(mention)) for mention in all_mentions()]
    return [(mention, text) for mention, text in spelled if text is not None]


def check_value(name, value, command):
    """Refuse a value as the command would."""
    if name in DEFINITIONS:
        _typed(name, value)
    if name == "model":
        for model in [value] if isinstance(value, str) else value:
            assert FAMILIES[model].extends or command != "extend"
    if name == "legend":
        assert value in LEGENDS


def test_templates_are_literal_and_get_the_values_of_their_fields():
    for module in modules():
        for call in calls(module, *MESSAGE_CLASSES):
            assert len(call.args) == 1 and isinstance(call.args[0], ast.Constant), module.place(call)
            assert fields_of(call.args[0].value) == {keyword.arg for keyword in call.keywords}, module.place(call)
    assert len(all_messages()) > 200


def fields_of(template):
    names = set()
    for _, field, spec, _ in Formatter().parse(template):
        if field is not None:
            names |= fields_of(spec) if field.startswith("--") or field in LAYERS else {field}
    return names


def test_templates_name_options_that_exist():
    named = {mention.flag for message in all_messages() for mention in message.mentions()}
    for module in modules():
        named |= {call.args[0].value for call in calls(module, "Mention") if isinstance(call.args[0], ast.Constant)}
    assert named - all_flags() == set()


def test_no_plain_text_names_an_option():
    found = [
        f"{module.place(node)}: {node.value}"
        for module in modules()
        if not module.name.startswith(COMMAND_LINES)
        for node in options_in_plain_text(module)
        if not any(text in node.value for text in NO_MESSAGES)
    ]
    assert found == []


def test_no_message_is_made_plain_text():
    spellers = ("messages.py", "errors.py", "_util/spelling.py", "_util/notes.py")
    others = [module for module in modules() if module.name not in spellers]
    assert [module.place(node) for module in others for node in messages_made_text(module)] == []


@pytest.mark.parametrize(
    "line",
    [
        'raise InputError("Use --fill.")',
        'raise InputError(f"{name} is not in FINE")',
        'raise InputError(Message("Use {--fill} or --proxy."))',
        'check_choice(value, valid, "--fill")',
        'text = f"{label} is empty."',
        'advice = Advice("Use {--fill}."); text = str(advice)',
    ],
)
def test_the_search_finds_each_kind_of_slip(line):
    module = Module("slip.py", ast.parse(f"def read(label: Text):\n    {line}"))
    assert [*options_in_plain_text(module), *messages_made_text(module)]


def test_a_message_in_an_f_string_fails_any_test_that_meets_it():
    with pytest.raises(OptionsLostWarning):
        f"{Message('Use {--fill}.')}"


@pytest.mark.parametrize("command", _COMMANDS)
def test_the_command_line_accepts_what_it_spells(command):
    parser = parser_of(command)
    files = {"report": ["result.gpkg"], "apply": ["weights.csv", "table.csv"]}.get(command, [])
    for mention, text in spelled_by(command_line(command)):
        typed, *values = shlex.split(text)
        if mention.flag in LAYERS:
            assert typed in [action.metavar for action in parser._get_positional_actions()]
            continue
        action = parser._option_string_actions[typed]
        if values:
            assert action.nargs != 0
            given = vars(parser.parse_args([*files, f"{typed}={values[0]}"]))
            if action.dest != "covariates":
                check_value(action.dest, given[action.dest], command)


def keyword_in(text):
    """The name and the value in `fill=`, `fine` or fill="zero". The value is None if there is none."""
    name, _, value = text.strip("`").partition("=")
    return name.strip(), ast.literal_eval(value) if value else None


@pytest.mark.parametrize("command", COMMANDS)
def test_python_functions_accept_what_they_spell(command):
    for mention, text in spelled_by(function_front(command)):
        option = mention.flag.removeprefix("--").replace("-", "_")
        if option in KINDS:
            assert text.partition("(")[0] in gd.__all__
            continue
        name, value = keyword_in(text)
        takers = [KINDS[kind][0] for kind in SETTINGS[option][1]] if option in SETTINGS else [FUNCTIONS[command]]
        for taker in takers:
            assert name in inspect.signature(taker).parameters, text
        if value is not None:
            check_value(name, value, command)


@pytest.mark.parametrize("function", [gd.inventory, gd.read_result, *METHODS], ids=lambda item: item.__qualname__)
def test_other_functions_accept_what_they_spell(function):
    for _, text in spelled_by(front_of_call(function)):
        assert keyword_in(text)[0] in inspect.signature(function).parameters


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_models_accept_what_they_spell(family):
    model = getattr(gd.models, family.model)
    problem = gd.models.Problem.from_arrays([1.0, 2.0], [[1.0], [2.0]], [[0, 1], [1, 0]])
    settings = inspect.signature(model).parameters
    for _, text in spelled_by(front_of_call(model.fit, [model(), problem])):
        name, value = keyword_in(text)
        assert name in settings or name in inspect.signature(gd.models.Problem).parameters
        if name in settings and value is not None:
            model(**{name: value})


def line_of(mention, text):
    """A line of TOML. A key that is named without a value gets one."""
    return text if "=" in text else f'{text.strip("`")} = "1"'


def with_its_file(line):
    """A covariate's setting needs a file to refine."""
    (key,) = tomllib.loads(line)
    return f'{SETTINGS[key][1][0]} = "file"\n{line}' if key in SETTINGS else line


@pytest.mark.parametrize("command", COMMANDS)
def test_config_files_accept_what_they_spell(command, tmp_path):
    path = tmp_path / "run.toml"
    for mention, text in spelled_by(config_front(command)):
        path.write_text(with_its_file(line_of(mention, text)))
        given = read_config(path, command)
        check_names(command, given)
        for name, value in given.items() if "=" in text else ():
            check_value(name, value, command)


INVENTORY = {"totals": "totals.csv", "zones": "zones.gpkg", "grid": "1km"}
REFUSALS = re.compile("is not a setting|is not an option|is not for a key|would need")


def refusal(function, *arguments):
    """The error of a call, if any. One option alone may well lack another, which is no refusal of that option."""
    try:
        function(*arguments)
    except gd.InputError as error:
        return str(error)
    return ""


def test_an_inventory_file_accepts_what_it_spells():
    assert REFUSALS.search(refusal(read_settings, None, INVENTORY | {"proxy": "people"}))
    for mention, text in spelled_by(settings_front()):
        error = refusal(read_settings, None, INVENTORY | tomllib.loads(line_of(mention, text)))
        assert not REFUSALS.search(error), text
        if mention.values not in [(), ("1",)]:
            assert not re.search("takes|cannot be", error), text


@pytest.mark.parametrize("key", [{"proxy": "people"}, {"coarse": "regions.gpkg", "value": "horses"}])
def test_a_key_accepts_what_it_spells_or_else_the_file_does(key):
    def refuses(more):
        settings = read_settings(None, INVENTORY | {"keys": {"tried": key | more}})
        return REFUSALS.search(refusal(check_keys, settings, 2020))

    assert refuses({"draws": 10})
    for mention, text in spelled_by(key_front(statistics="coarse" in key)):
        given = tomllib.loads(with_its_file(line_of(mention, text)))
        assert not refuses(given) or given.keys() <= set(NAMES), text


@pytest.mark.parametrize("name", describe())
def test_dialogs_have_the_fields_that_they_spell(name):
    fields = defaultdict(list)
    for field in describe()[name]["fields"]:
        fields[field["flag"] or field["name"]].append(field)
    for mention, text in spelled_by(dialog_front(name)):
        field = fields[mention.flag][0]
        labels, _, value = text.partition(" set to ")
        assert labels.startswith(f"'{field['label'].partition(', such as')[0]}'")
        if value and field["widget"] == "choice":
            assert value in field["choices"]


def all_fronts():
    yield from map(command_line, _COMMANDS)
    yield from map(function_front, COMMANDS)
    yield from map(config_front, COMMANDS)
    yield from map(front_of_call, METHODS)
    yield from map(dialog_front, describe())
    yield from (settings_front(), key_front(statistics=True), key_front(statistics=False))


def test_every_front_says_every_message_with_no_flag_that_it_lacks():
    for front in all_fronts():
        flags = {spelling.alone for spelling in front.spellings.values()}
        for message in all_messages():
            said = front.say(message)
            refused = [mention for mention in message.mentions() if front.spell(mention) is None]
            assert set(re.findall(r"--[a-z-]+|\bFINE\b|\bCOARSE\b", re.sub("`.*?`", "", said))) <= flags, said
            assert (said == "") == (isinstance(message, Advice) and bool(refused)), message


def test_help_in_dialogs_names_no_flag():
    for dialog in describe().values():
        for field in dialog["fields"]:
            assert not re.search(r"--[a-z]|\bFINE\b|\bCOARSE\b", field["help"] + field["label"])


EXAMPLE = joined(
    Message("{FINE} has gaps in '{name}'.", name="{--grid} --fill"),
    Advice("Give {--grid:2km}."),
    Advice("Use {--fill:zero|mean} with {--no-intercept}."),
)


@pytest.mark.parametrize(
    "front, layer, advice",
    [
        (command_line("run"), "FINE", " Give --grid 2km. Use --fill zero or mean with --no-intercept."),
        (command_line("extend"), "LAYER", " Use --fill zero or mean with --no-intercept."),
        (command_line("report"), "The fine units", ""),
        (function_front("run"), "`fine`", ' Give grid="2km". Use fill="zero" or "mean" with intercept=False.'),
        (function_front("extend"), "`layer`", ' Use fill="zero" or "mean" with intercept=False.'),
        (config_front("validate"), "`fine`", ' Use fill = "zero" or "mean" with intercept = false.'),
        (
            dialog_front("extend"),
            "'Units'",
            " Use 'Fill missing covariates with' set to zero or mean with 'No intercept'.",
        ),
        (keywords_of(["grid"]), "The fine units", ' Give grid="2km".'),
    ],
)
def test_each_front_has_its_own_words_and_the_users_text_stays(front, layer, advice):
    assert front.say(EXAMPLE) == f"{layer} has gaps in '{{--grid}} --fill'.{advice}"


def test_errors_and_notes_keep_their_options_in_another_process():
    error, note = pickle.loads(pickle.dumps((gd.InputError(EXAMPLE), Note.of("warning", "gaps", EXAMPLE))))
    front = function_front("run")
    assert error.args == (str(EXAMPLE),)
    assert front.say(error.message) == front.notes([note])[0].text == front.say(EXAMPLE)


def test_an_option_from_a_config_file_is_named_as_its_key(files, cli, tmp_path):
    (tmp_path / "run.toml").write_text('value = "horses"\nfallback = "people"')
    line = f"run districts.gpkg cells.gpkg --config {(tmp_path / 'run.toml').as_posix()} -o out.gpkg"
    assert "`fallback` has no meaning without --proxy." in cli(line).err
    (tmp_path / "run.toml").write_text('by = "class"')
    assert "`by` has no meaning without `lines` or `points` or `polygons`." in cli(line).err


def test_a_fault_in_an_inventory_file_is_named_as_its_key_in_python_too(tmp_path):
    (tmp_path / "inventory.toml").write_text("dash = 3")
    with pytest.raises(gd.InputError, match="`dash` takes text"):
        gd.inventory(tmp_path / "inventory.toml")
    with pytest.raises(gd.InputError, match="`dash=` takes text"):
        gd.inventory(dash=3)


def test_a_command_that_a_dialog_starts_names_its_fields(files, cli, monkeypatch):
    monkeypatch.setenv("GEODISAGG_DIALOG", "run")
    line = "run districts.gpkg cells.gpkg --value horses --model lm --no-map --json -o out.gpkg"
    label = "'Keep totals under car, lm and geost'"
    assert any(label in text for text in json.loads(cli(line).out)["warnings"])
    assert any(label in text for text in gd.read_result("out.gpkg").warnings)
    assert "Add 'Replace the output file if it exists'" in cli(line).err
