"""Intervals agree with the constraints and with the draws, under random options. The data are synthetic."""

import os

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geodisagg as gd
from geodisagg.models.auto.draws import Sampler

SIDE = 12
DRAWS = 60


def squares(count, side, **columns):
    x, y = (axis.ravel() * side for axis in np.meshgrid(range(count), range(count)))
    boxes = shapely.box(4.2e6 + x, 3e6 + y, 4.2e6 + x + side, 3e6 + y + side)
    return gpd.GeoDataFrame(columns, geometry=boxes, crs=3035)


def world(rng, n_parts):
    """Cells that nest in 16 zones, with a whole and its parts."""
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    units = squares(SIDE, 1000, zone=row // 3 * 4 + column // 3, homes=rng.gamma(3, 100, len(row)))
    units["whole"] = rng.poisson(units.homes * rng.gamma(8, 0.3, len(row))) + 1
    names = [f"v{number}" for number in range(n_parts)]
    units[names] = rng.multinomial(units.whole, rng.dirichlet(rng.uniform(2, 15, n_parts), len(row)))
    return squares(4, 3000, **units.groupby("zone")[["whole", *names]].sum()), units, names


def case(seed):
    rng = np.random.default_rng(seed)
    zones, units, names = world(rng, rng.integers(2, 5))
    options = [{"parts_of": "whole"}, {"parts": {"whole": names}}, {}][seed % 3]
    values = ["whole", *names] if "parts" in options else names
    errors, integer, cap, proxy, scaled = rng.random(5) < [0.5, 0.3, 0.4, 0.4, 0.2]
    if errors:
        options["zone_se"] = [f"{name}_error" for name in values]
        zones[options["zone_se"]] = zones[values] * rng.choice([0.01, 0.05, 0.15], len(values))
    if cap:
        units["most"] = units[values].max(axis=1) * rng.uniform(1.5, 3, len(units))
        options["max"] = "most"
    if proxy and not scaled:
        options["proxy"] = "homes"
    model = "scaled" if scaled else "auto"
    return zones, units, options | {"value": values, "integer": bool(integer), "model": model, "covariates": "homes"}


@pytest.mark.parametrize("seed", range(int(os.environ.get("GEODISAGG_SEEDS", 9))))
def test_intervals_agree_with_the_draws(seed):
    zones, units, options = case(seed)
    result = gd.disaggregate(zones, units, draws=DRAWS, seed=seed, quiet=True, **options)
    fine = result.fine
    for name in options["value"]:
        draws = result.draws(value=name)
        inside = draws.ge(fine[f"{name}_lo"], axis=0) & draws.le(fine[f"{name}_hi"], axis=0)
        assert 0.82 < inside.to_numpy().mean() < 0.985, (name, options)
        assert 0.7 < (draws.std(axis=1) / fine[f"{name}_se"]).median() < 1.4, (name, options)
        if "zone_se" not in options:
            assert (fine[f"{name}_hi"] <= zones[name].to_numpy()[units.zone] * (1 + 1e-9)).all()
        if "parts_of" in options or "parts" in options:
            assert (fine[f"{name}_hi"] <= fine.get("whole_hi", units.whole) * (1 + 1e-9)).all()


@pytest.mark.parametrize("options", [{}, {"model": "scaled"}, {"zone_se": ["small", "large"]}])
def test_two_parts_of_a_known_whole_mirror_each_other(options):
    zones, units, names = world(np.random.default_rng(0), 2)
    zones = zones.assign(small=0.02 * zones.v0, large=0.2 * zones.v1)
    fine = gd.disaggregate(zones, units, value=names, parts_of="whole", quiet=True, **options).fine
    np.testing.assert_allclose(fine.v0_se, fine.v1_se, rtol=1e-6)
    np.testing.assert_allclose(fine.v0_lo, units.whole - fine.v1_hi, rtol=1e-3, atol=0.05)


@pytest.mark.parametrize("options", [{"parts_of": "whole"}, {"parts": "whole=v*"}])
def test_a_part_that_is_known_well_stays_so_in_the_draws(options):
    zones, units, names = world(np.random.default_rng(1), 3)
    shares = {"v0": 0.01, "v1": 0.2, "v2": 0.2} | ({"whole": 0.1} if "parts" in options else {})
    errors = {f"{name}_error": share * zones[name] for name, share in shares.items()}
    result = gd.disaggregate(zones.assign(**errors), units, value=[*shares], zone_se=[*errors], quiet=True, **options)
    drawn = result.draws(DRAWS, value=names[0]).groupby(units.zone).sum()
    assert (drawn.std(axis=1) / errors["v0_error"]).median() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("model", ["auto", "scaled"])
def test_no_interval_reaches_what_the_caps_of_the_other_units_rule_out(model):
    zones, units, _ = world(np.random.default_rng(2), 2)
    units["most"] = units.whole * 1.02
    fine = gd.disaggregate(zones, units, value="whole", max="most", model=model, quiet=True).fine
    least = zones.whole.to_numpy()[units.zone] - (units.groupby("zone").most.transform("sum") - units.most)
    assert (least > 0).any() and (fine.whole_lo >= least - 1e-6).all()

    # Nine cells whose mean is 99 per cent each have at least 91.
    zones["owners (%)"] = np.where(np.arange(16) % 2, 99.0, 30)
    fine = gd.disaggregate(zones, units, mean="owners (%)", model=model, quiet=True).fine
    assert fine["owners (%)_lo"][units.zone % 2 == 1].min() >= 91 - 1e-3


def test_each_part_is_drawn_once_however_many_there_are(monkeypatch):
    counts = []
    draw = Sampler.__call__
    monkeypatch.setattr(Sampler, "__call__", lambda self, count, seed: counts.append(count) or draw(self, count, seed))
    monkeypatch.setattr("geodisagg.results.ensemble._BATCH", 2 * SIDE**2)
    zones, units, names = world(np.random.default_rng(3), 5)
    gd.disaggregate(zones, units, value=names, parts_of="whole", draws=6, quiet=True)
    assert sum(counts) == 5 * 6
