"""The open data of all keys, announced and fetched before the first key is computed."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

from .._util.notes import Notes
from ..datasets.manifest.coverage import Area
from ..errors import InputError
from ..geometry.pieces import Pieces
from ..pipeline.loading import run_layers
from ..pipeline.open_data import fetch_covariates, fetched_layer, names_open_data
from .domain import Domain
from .recipes import Recipe, Recipes
from .settings import InventorySettings


def with_open_data_fetched(
    settings: InventorySettings, recipes: Recipes, domain: Domain, notes: Notes
) -> tuple[InventorySettings, Recipes]:
    """Fill the cache from which the keys will read. The sea and the recipes' inputs then name the files."""
    requests = {}
    area_of = cache(Area.of_pieces)
    for recipe in recipes.items:
        with recipe.errors():
            if names_open_data(recipe.options):
                requests[recipe] = (recipe.options.covariates, area_of(_pieces(recipe, domain)))
    fetched = fetch_covariates(list(requests.values()), notes)
    inputs = {recipe: rows for recipe, (_, rows) in zip(requests, fetched, strict=True)}
    items = tuple(replace(recipe, inputs=recipe.inputs + inputs.get(recipe, ())) for recipe in recipes.items)
    if any(ground.at_sea for ground in domain.grounds):
        settings = replace(settings, sea=fetched_layer(settings.sea, domain.zones, notes))
    return settings, replace(recipes, items=items)


def _pieces(recipe: Recipe, domain: Domain) -> Pieces:
    """The ground that a key measures. Regional statistics may reach beyond the zones."""
    layers = next(ground.layers for ground in domain.grounds if ground.at_sea == recipe.at_sea)
    if recipe.statistics:
        # Any fault is reported when the key is computed, which may also find a way round it.
        with suppress(InputError):
            return run_layers(recipe.options, Notes(), shared=layers).pieces
    return layers.pieces
