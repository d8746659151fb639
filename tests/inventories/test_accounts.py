import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geodisagg as gd
from geodisagg.cli import main

SETTINGS = """totals = "t.csv"
zones = "z.gpkg"
zone_id = "zone"
grid = "0.25deg"
sources = "plants.gpkg"
[keys.farms]
points = "plants.gpkg"
proxy = "plants_count"
[sectors]
default = "farms"
"""


def test_the_ledger_of_an_inventory_is_in_the_result_the_check_and_the_stored_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gpd.GeoDataFrame({"zone": ["A"]}, geometry=[shapely.box(10, 50, 10.5, 50.5)], crs=4326).to_file("z.gpkg")
    rows = {"zone": ["A", "A", "B"], "sector": ["a", "b", "a"], "value": [50, 30, 20]}
    pd.DataFrame(rows).assign(pollutant="NOx", year=2020, unit="t").to_csv("t.csv", index=False)
    plants = {"sector": "a", "pollutant": "NOx", "unit": "t", "value": [4, 1]}
    gpd.GeoDataFrame(plants, geometry=[shapely.Point(10.1, 50.1), None], crs=4326).to_file("plants.gpkg")
    (tmp_path / "i.toml").write_text(SETTINGS)

    inventory = gd.inventory("i.toml", quiet=True)
    amounts = inventory.ledger.groupby(["input", "outcome"]).amount.sum()
    assert amounts["totals"].to_dict() == pytest.approx({"read": 100, "used": 80, "lost": 20})
    assert amounts["sources"].to_dict() == {"read": 5, "used": 4, "lost": 1}
    assert amounts["key farms, covariate"].to_dict() == {"read": 2, "used": 1, "lost": 1}
    assert any("20% of 'NOx' is left out: 20 t" in text for text in inventory.warnings)

    main(["inventory", "i.toml", "--check"])
    assert "100 read, 80 used" in " ".join(capsys.readouterr().out.split())
    inventory.to_file("out.gpkg")
    main(["report", "out.gpkg"])
    assert "1 lost in sources with no coordinates" in (tmp_path / "out.html").read_text(encoding="utf-8")
