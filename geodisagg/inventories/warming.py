"""The pollutant CO2e: the greenhouse gases of the totals, each counted once and weighted by its warming potential."""

import re
import unicodedata
from dataclasses import dataclass

import globalwarmingpotentials
import numpy as np
import pandas as pd

from .._util.arrays import Bools, Floats
from .._util.notes import Notes
from ..errors import InputError, first_few
from ..messages import Advice, Message
from .masses import Mass
from .read.totals import Totals

CO2E = "CO2e"
_SYMBOLS = {1.0: "kg", 1e3: "t", 1e6: "kt", 1e9: "Mt"}
_REMARK = re.compile(r"\((?:S?AR\d?\w*)\)|\(?\bCO2[- ]?eq?\w*\.?\)?$|\(?\bCO2 equivalents?\)?$", re.IGNORECASE)
_FORMULAS = {
    "carbondioxide": "co2",
    "methane": "ch4",
    "nitrousoxide": "n2o",
    "sulphurhexafluoride": "sf6",
    "sulfurhexafluoride": "sf6",
    "nitrogentrifluoride": "nf3",
    "hfc": "hfcs",
    "pfc": "pfcs",
}
_ALL_GASES = r"|.*(ghg|greenhouse|kyoto).*|total.*|all(gases)?"
_HFC = r"hfc\d.*|unsp.*hfcs?"
_PFC = r"c?c\d*f\d+|pfc\d.*|unsp(?!.*hfc).*pfcs?"
# The sums of gases that inventories publish, each with a pattern for the gases that it holds.
_GROUPS = {
    r"(aggregate)?f(luorinated)?gas(es)?": rf"{_HFC}|{_PFC}|hfcs|pfcs|unsp.*|sf6|nf3",
    r"hfcs": _HFC,
    r"pfcs": _PFC,
}


@dataclass(frozen=True, eq=False)
class Warming:
    unit: Mass  # of CO2e
    factor: Floats  # takes each row of the totals to CO2e; zero for the rows that are no part of it
    method: str


def warming_of(totals: Totals, report: str, notes: Notes) -> Warming:
    """Weigh the totals by the potentials over 100 years of one of the IPCC's assessment reports."""
    if CO2E in totals.units:
        raise InputError(
            Message("{--gwp} adds the pollutant CO2e, and the totals have it already."),
            Advice("Drop {--gwp}, or name only the single gases in {--pollutants}."),
        )
    potentials = _potentials(report)
    gas = {name: _gas(name) for name in totals.names("pollutant")}
    in_equivalents = [name for name in gas if totals.units[name].equivalent and gas[name] != "co2"]
    weights = {name: potentials[gas[name]] for name in gas if gas[name] in potentials}
    weights |= dict.fromkeys(in_equivalents, 1.0)
    if not weights:
        raise InputError(
            Message("{--gwp} needs greenhouse gases, and the totals have {names}.", names=first_few(gas, 12)),
            "Name each gas by its formula, such as CO2, CH4 or N2O.",
        )
    _report_unweighted({name: gas[name] for name in gas if name not in weights}, report, notes)

    sizes = {totals.units[name].kg for name in weights}
    kg = max(sizes) if max(sizes) in _SYMBOLS else 1e3
    by_pollutant = np.array([weights.get(name, 0) * totals.units[name].kg / kg for name in gas])
    factor = by_pollutant[totals.rows["pollutant"].cat.codes]
    repeated = _repeated(totals, {name: gas[name] for name in weights})
    if repeated.any():
        names = first_few(totals.rows.loc[repeated, "pollutant"].unique(), 12)
        notes.warn("gwp", f"CO2e leaves these out, since other pollutants hold the same gases: {names}.")
    factor[repeated] = 0

    used = totals.rows.loc[factor != 0, "pollutant"].unique().tolist()
    method = f"CO2e is a sum of gases, weighted by their warming potentials over 100 years in the IPCC's {report}"
    weighted = [f"{name} {weights[name]:g}" for name in used if name not in in_equivalents]
    method += f": {first_few(weighted, 40)}." if weighted else "."
    if as_given := [name for name in used if name in in_equivalents]:
        text = f"These are in CO2 equivalents already, and are added without conversion: {first_few(as_given)}."
        notes.warn("gwp", text)
        method += f" {text}"
    return Warming(Mass(f"{_SYMBOLS[kg]} CO2e", kg, equivalent=True), factor, method)


def _gas(name: str) -> str:
    """``hfc134a`` for ``HFC-134a (AR4)``."""
    text = _REMARK.sub("", unicodedata.normalize("NFKC", name))
    bare = re.sub(r"[\W_]+", "", text).casefold()
    return _FORMULAS.get(bare, bare)


def _potentials(report: str) -> dict[str, float]:
    table = globalwarmingpotentials.data[f"{report}GWP100"]
    return {"co2": 1.0} | {_gas(name): potential for name, potential in table.items()}


def _report_unweighted(gas: dict[str, str], report: str, notes: Notes) -> None:
    """An air pollutant has no potential, as everyone expects. A greenhouse gas without one makes CO2e too small."""
    warming = "|".join([*_GROUPS, *_GROUPS.values(), *_potentials("AR6"), r"(co2|ch4|n2o).+"])
    missed = [name for name in gas if re.fullmatch(warming, gas[name])]
    if missed:
        notes.warn(
            "gwp",
            f"CO2e leaves these out, since {report} has no warming potential under that name: {first_few(missed, 12)}.",
            "To count such gases, give them in CO2 equivalents.",
        )
    if others := [name for name in gas if name not in missed]:
        notes.info("gwp", f"These have no warming potential, and are not in CO2e: {first_few(others, 12)}.")


def _repeated(totals: Totals, gas: dict[str, str]) -> Bools:
    """The rows whose gases are in other rows of the same zone, year and sector, or of a wider or narrower sector.

    A sum of all gases gives way to the single gases. A group such as the HFCs is kept in place of its members, since
    it also holds those that are not listed. A gas that is given twice counts by its mass.
    """
    rows = totals.rows
    has_amount = rows["value"].fillna(0).to_numpy() != 0
    zone_and_year = rows.groupby(["zone", "year"], observed=True).ngroup().to_numpy()
    sector = rows["sector"].cat.codes.to_numpy()
    overlapping = _overlapping_sectors(totals)
    repeated = np.zeros(len(rows), dtype=bool)

    def leave_out(names: list[str], *, beside: list[str]) -> None:
        if not (names and beside):
            return
        kept = rows["pollutant"].isin(beside).to_numpy() & has_amount & ~repeated
        present = np.zeros((zone_and_year.max() + 1, len(overlapping)))
        present[zone_and_year[kept], sector[kept]] = 1
        is_covered = (present @ overlapping)[zone_and_year, sector] > 0
        repeated[rows["pollutant"].isin(names).to_numpy() & has_amount & is_covered] = True

    def named(pattern: str) -> list[str]:
        return [name for name in gas if re.fullmatch(pattern, gas[name])]

    sums = named(_ALL_GASES)
    singles = sorted((name for name in gas if name not in sums), key=lambda name: totals.units[name].equivalent)
    for position, name in enumerate(sums):
        leave_out([name], beside=singles + sums[:position])
    for position, name in enumerate(singles):
        leave_out([name], beside=[other for other in singles[:position] if gas[other] == gas[name]])
    for group, members in _GROUPS.items():
        leave_out(named(members), beside=named(group))
    return repeated


def _overlapping_sectors(totals: Totals) -> Bools:
    """For each pair of sectors, whether one is the other or holds it."""
    sectors = {name: totals.sectors[name] for name in totals.names("sector")}
    paths = [() if sector.is_total else sector.levels or (name,) for name, sector in sectors.items()]
    holds = np.array([[part[: len(whole)] == whole for part in paths] for whole in paths])
    return holds | holds.T


def with_equivalents(balance: pd.DataFrame, warming: Warming) -> pd.DataFrame:
    """The balance of the totals, followed by a row of CO2e for each zone, year and sector that has any."""
    counts = warming.factor != 0
    amounts = balance[counts].select_dtypes(float).mul(warming.factor[counts], axis=0)
    by = [balance.loc[counts, name] for name in ("zone", "year", "sector", "group")]
    sums = amounts.groupby(by, observed=True).sum(min_count=1).dropna(subset="reported").reset_index()
    texts = {"pollutant": CO2E, "unit": warming.unit.text}
    for name in balance.select_dtypes("category").columns.difference(sums.columns):
        text = texts.get(name, "")
        names = pd.CategoricalDtype(list(dict.fromkeys([*balance[name].cat.categories, text])))
        balance = balance.astype({name: names})
        sums[name] = pd.Series(text, index=sums.index, dtype=names)
    return pd.concat([balance, sums], ignore_index=True)
