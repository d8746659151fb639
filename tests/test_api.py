"""The public face: signatures, docstrings, their examples, and the wording of messages."""

import doctest
import inspect
import warnings

import numpy as np
import pytest

import geodisagg as gd
from geodisagg.datasets.demo.country import write_country
from geodisagg.options.definitions import definitions

PUBLIC = {name: getattr(gd, name) for name in gd.__all__ if name not in ("__version__", "models")}
PUBLIC |= {f"models.{name}": getattr(gd.models, name) for name in gd.models.__all__}
PUBLIC |= {f"Result.{name}": item for name, item in vars(gd.Result).items() if name[0] != "_"}
PUBLIC |= {f"Inventory.{name}": getattr(gd.Inventory, name) for name in ("to_file", "plot", "report")}
PUBLIC["Problem.from_arrays"] = gd.models.Problem.from_arrays


def run_examples(item, names):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(item), names, item.__name__, None, 0)
    with warnings.catch_warnings():
        failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, clear_globs=False)
    assert attempted and not failed
    return test.globs


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country")
    write_country(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield run_examples(gd.models.Problem.from_arrays, run_examples(gd.Result, {"gd": gd, "np": np}))


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_describes_its_parameters_and_has_an_example_that_runs(country, name):
    item = PUBLIC[name]
    run_examples(item, dict(country))
    if item not in (gd.InputError, gd.GeodisaggWarning, gd.Result, gd.Inventory, gd.models.Fit):
        lines = inspect.getdoc(item).splitlines()
        described = {word for line in lines if " : " in line for word in line.partition(" : ")[0].split(", ")}
        assert described == set(inspect.signature(item).parameters) - {"self"}


@pytest.mark.parametrize(
    "function, command", [(gd.disaggregate, "run"), (gd.extend, "extend"), (gd.validate, "validate")]
)
def test_signatures_show_every_option_with_a_type(function, command):
    parameters = inspect.signature(function).parameters
    options = {name for name, definition in definitions(command).items() if definition.group != "output"}
    assert {"fine" if name == "layer" else name for name in parameters} == options
    assert all(item.annotation is not item.empty for item in parameters.values())


def test_a_misspelt_keyword_gets_the_nearest_one():
    with pytest.raises(gd.InputError, match="Did you mean 'keep_totals'"):
        gd.disaggregate("a", "b", value="v", keeptotals=True)


def test_each_front_names_options_in_its_own_way(files, cli, cells, districts):
    cells = cells.assign(intercept=cells.people)
    cells.to_file("cells.gpkg")
    line = "run districts.gpkg cells.gpkg --value horses --covariate intercept --model lm -o out.gpkg"
    assert "add --no-intercept" in cli(line).err
    with pytest.raises(gd.InputError, match="add intercept=False"):
        gd.disaggregate(districts, cells, value="horses", covariates=["intercept"], model="lm")
    chain = np.eye(9, k=1) + np.eye(9, k=-1)
    with pytest.raises(gd.InputError, match="add intercept=False"):
        gd.models.LM().fit(gd.models.Problem.from_arrays(np.arange(9), np.ones(9), chain, names=["intercept"]))
    with pytest.warns(gd.GeodisaggWarning, match="keep_totals=True") as heard:
        gd.disaggregate(districts, cells, value="horses", model="lm")
    assert {item.filename for item in heard if item.category is gd.GeodisaggWarning} == {__file__}
