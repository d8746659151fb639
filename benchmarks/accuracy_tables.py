"""Errors and intervals of the default model on whole real tables whose fine values are known.

The tables are those of accuracy_tables.toml, which explains its keys and the files that DATA_FOLDER must hold. Every
column is summed to zones, and split again by the model and by the proxy. One table is printed as Markdown.
"""

import argparse
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

import geodisagg as gd

N_LARGEST = 10
# A column counts as behind the proxy from this ratio of their errors.
BEHIND = 1.1


@dataclass(frozen=True)
class Case:
    zones: pd.DataFrame
    units: gpd.GeoDataFrame
    options: dict[str, Any]
    truth: pd.DataFrame  # of the units that are scored


def read_case(folder: Path, settings: dict[str, Any]) -> Case:
    layer = gpd.read_file(folder / settings["case"] / "fine.gpkg")
    covariates = settings.get("covariates", [])
    values = [name for name in layer if re.match(settings["values"], name) and name not in covariates]
    for name in {*values, *covariates, settings["proxy"]}:
        layer[name] = layer[name].astype(float).fillna(0)
    return crossing_case(layer, values, settings) if "units" in settings else nested_case(layer, values, settings)


def nested_case(layer: gpd.GeoDataFrame, values: list[str], settings: dict[str, Any]) -> Case:
    """Each row is a unit. Units that are a whole zone are not scored."""
    zone = ("z" + layer[settings["zones"]].astype(str)).rename("zone")
    return Case(
        zones=layer[values].groupby(zone).sum().reset_index(),
        units=layer[[*settings["covariates"], "geometry"]].assign(zone=zone),
        options={"parent": "zone", "covariates": settings["covariates"], "proxy": settings["proxy"]},
        truth=layer.loc[zone.duplicated(keep=False), values],
    )


def crossing_case(layer: gpd.GeoDataFrame, values: list[str], settings: dict[str, Any]) -> Case:
    """The rows are merged in three ways: to zones, to units, and to the polygons on which the proxy is known."""
    proxy = settings["proxy"]

    def merged(key: str, columns: list[str]) -> gpd.GeoDataFrame:
        return layer[[settings[key], *columns, "geometry"]].dissolve(settings[key], aggfunc="sum")

    units = merged("units", values)
    census = gd.Polygons(merged("proxy_on", [proxy]), weight=proxy, name="census")
    return Case(
        zones=merged("zones", values),
        units=units[["geometry"]],
        options={"covariates": [census], "proxy": f"census_{proxy}"},
        truth=units[values],
    )


def measure(case: Case) -> pd.DataFrame:
    """A row for each column: its error over the proxy's, and the cover of all units and of the largest."""

    def split(model: str) -> pd.DataFrame:
        result = gd.disaggregate(
            case.zones, case.units, value=list(case.truth), model=model, quiet=True, **case.options
        )
        return result.fine.loc[case.truth.index]

    auto = split("auto")
    plain = split("naive")
    rows = []
    for name, truth in case.truth.items():
        pred = auto[f"{name}_pred"]
        inside = (auto[f"{name}_lo"] - 1e-6 <= truth) & (truth <= auto[f"{name}_hi"] + 1e-6)
        error = np.mean((pred - truth) ** 2) / np.mean((plain[f"{name}_pred"] - truth) ** 2)
        largest = pred.nlargest(N_LARGEST).index
        rows.append({"error": error, "cover": inside.mean(), "largest": inside[largest].mean()})
    return pd.DataFrame(rows)


def of_table(columns: pd.DataFrame) -> dict[str, float]:
    return {
        "columns": len(columns),
        "error": np.exp(np.log(columns["error"]).mean()),
        "worst": columns["error"].max(),
        "behind": (columns["error"] > BEHIND).sum(),
        "cover": columns["cover"].mean(),
        "lowest": columns["cover"].min(),
        "largest": columns["largest"].mean(),
    }


def of_all(tables: pd.DataFrame) -> dict[str, float]:
    """Each table counts once in the means, however many columns it has."""
    return {
        "columns": tables["columns"].sum(),
        "error": np.exp(np.log(tables["error"]).mean()),
        "worst": tables["worst"].max(),
        "behind": tables["behind"].sum(),
        "cover": tables["cover"].mean(),
        "lowest": tables["lowest"].min(),
        "largest": tables["largest"].mean(),
    }


def markdown(rows: dict[str, dict[str, float]]) -> str:
    headings = list(next(iter(rows.values())))
    lines = [["table", *headings], ["---", *["---:"] * len(headings)]]
    for name, row in rows.items():
        cells = [f"{value:.0f}" if key in ("columns", "behind") else f"{value:.2f}" for key, value in row.items()]
        lines.append([name, *cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--only", default="", metavar="TEXT", help="run the tables whose name holds this text")
    parser.add_argument("--tables", type=Path, default=Path(__file__).with_suffix(".toml"), metavar="FILE")
    arguments = parser.parse_args()
    tables = tomllib.loads(arguments.tables.read_text(encoding="utf-8"))
    chosen = [name for name in tables if arguments.only in name]
    if not chosen:
        parser.error(f"no table's name holds '{arguments.only}'")
    rows = {name: of_table(measure(read_case(arguments.data, tables[name]))) for name in chosen}
    rows["**all**"] = of_all(pd.DataFrame(rows.values()))
    print(markdown(rows))


if __name__ == "__main__":
    main()
