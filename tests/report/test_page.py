from dataclasses import replace
from html.parser import HTMLParser

import pandas as pd
import pytest
from drawn_results import HOSTILE, made, squares

import geodisagg as gd
from geodisagg.errors import InputError
from geodisagg.report import page, tables
from geodisagg.report.method import describe


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data.strip())


def with_options(result, **options):
    result.run = replace(result.run, options=options)
    return result


def table(result, title):
    (found,) = (item for item in tables.results(result) if item.title == title)
    return [dict(zip(found.headings, row, strict=True)) for row in found.rows]


def test_the_page_is_complete_offline_and_keeps_names_as_text(tmp_path):
    result = made(values=(HOSTILE,), covariates=(HOSTILE + "2",), unit=HOSTILE, models=("auto",))
    result.fit = result.fit.assign(vs_area=0.41, vs_proxy=0.87, best_proxy=HOSTILE + "3")
    result.candidates = pd.DataFrame([{"value": HOSTILE, "model": "auto", "candidate": HOSTILE + "4", "weight": 0.625}])
    result.report(tmp_path / "report.html")
    parsed = Parsed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert "script" not in {tag for tag, _ in parsed.tags}
    links = [attrs[key] for _, attrs in parsed.tags for key in ("src", "href") if key in attrs]
    assert all(link.startswith("data:") for link in links)
    assert sum(link.startswith("data:image/png") for link in links) == 2
    names = {f"{HOSTILE}{end}" for end in ("", "2", "4", ".gpkg")}
    numbers = {"0.4321", "0.0123", "< 0.001", "0.2468", "0.41", "0.625", "ab" * 32}
    assert names | numbers | {f"Thin evidence for {HOSTILE}.", "Reprojected."} <= set(parsed.texts)
    assert "0.87" not in parsed.texts


def test_an_earlier_file_survives_a_refusal_and_a_failure(tmp_path, monkeypatch):
    path, result = tmp_path / "report.html", made()
    path.write_text("earlier")
    with pytest.raises(InputError, match="overwrite=True"):
        result.report(path)
    monkeypatch.setattr(page, "render", lambda _: None)
    with pytest.raises(TypeError):
        result.report(path, overwrite=True)
    assert [item.read_text() for item in tmp_path.iterdir()] == ["earlier"]
    monkeypatch.setattr(page, "render", lambda _: "later")
    result.report(path, overwrite=True)
    assert path.read_text() == "later"


def test_a_path_that_cannot_be_a_report_is_refused(tmp_path):
    result = made()
    for path, message in ((tmp_path, "is a folder"), (tmp_path / "no" / "r.html", "does not exist")):
        with pytest.raises(InputError, match=message):
            result.report(path, overwrite=True)
    with pytest.raises(InputError, match=r"\.html"):
        result.report(tmp_path / "result.gpkg", overwrite=True)


def test_the_check_of_totals_shows_what_is_missing():
    result = made(amounts=10.0)
    assert table(result, "Check of totals")[0]["every zone met"] == "yes"
    result.coarse["horses_pred"] -= [30, 0]
    result.coarse["horses_unallocated"] = [12.5, 0]
    result.fit["total_error"] = 0.1
    assert list(table(result, "Check of totals")[0].values()) == ["2", "360", "330", "12.5", "10%", "no"]


def test_extend_has_scores_and_no_check_of_totals():
    result = made(command="extend")
    assert table(result, "Leave-one-out scores") == [{"mse": "7.25", "coverage": "0.875"}]
    assert "Check of totals" not in [item.title for item in tables.results(result)]


def test_options_that_were_set_stand_apart_from_defaults():
    chosen, defaults = tables.options(with_options(made(), intercept=False, neighbours="rook", fix={"rho": 0.5}, new=1))
    assert chosen == [("--no-intercept", "yes"), ("--fix", "rho = 0.5"), ("new", "1")]
    assert defaults == [("neighbours", "rook")]


@pytest.mark.parametrize(
    ("model", "options", "phrase"),
    [
        ("car", {}, "need not meet each zone's total"),
        ("car", {"keep_totals": True}, "The predictions meet each zone's total"),
        ("car:queen", {}, "a border or a corner"),
        ("lm**", {"region": "voivodeship"}, "regions in voivodeship have their own coefficients"),
        ("geost", {"select": True}, "p < 0.05"),
        ("naive:people", {}, "in proportion to people"),
        ("auto", {"factor": 0.018, "unit": "t CH4"}, "multiplied by 0.018 to give t CH4"),
        ("scaled", {"grid": "1km"}, "36 grid cells of 1km"),
    ],
)
def test_the_method_says_what_was_done(model, options, phrase):
    assert phrase in " ".join(describe(with_options(made(models=(model,)), **options)))


def test_a_real_result_gives_the_same_page_after_a_trip_through_its_file(tmp_path):
    fine = made(squares(8, 8)).fine[["people", "horses_pred", "geometry"]].rename(columns={"horses_pred": "horses"})
    result = gd.validate(fine, truth="horses", block="2km", model=["naive:people"], covariates=["people"])
    result.to_file(tmp_path / "result.gpkg")
    text = page.render(gd.read_result(tmp_path / "result.gpkg"))
    assert text == page.render(result)
    assert "in 64 units were summed into 16 zones" in text


def test_relative_errors_are_counted_by_units_and_by_amount():
    result = made(amounts=[10.0] * 27 + [70.0] * 9)
    result.fine["horses_se"] = [6.0] * 27 + [0.0] * 9
    assert table(result, "Units by relative standard error") == [{"exact, 0%": "25% (70%)", "50 – 100%": "75% (30%)"}]


def test_classes_are_named_and_known_and_masked_units_counted():
    result = made(covariates=("clc_231",))
    result.run = replace(result.run, labels={"clc_231": "Pastures"})
    result.fine["horses_status"] = ["ok"] * 30 + ["known"] * 4 + ["masked"] * 2
    assert table(result, "Coefficients")[1]["name"] == "clc_231 (Pastures)"
    assert "is clc_231 (Pastures)." in describe(result)[0]
    assert [(row["units"], row["meaning"][:6]) for row in table(result, "Units")[1:]] == [
        ("4", "known,"),
        ("2", "masked"),
    ]


def test_thirty_years_make_a_short_page():
    text = page.render(made(levels=tuple(map(str, range(1990, 2020)))))
    assert text.count("<img") == 3 and "<title>Disaggregation of horses</title>" in text


def test_the_method_of_auto_tells_assumed_intervals_and_signed_values(cells, districts):
    def method(zones, **options):
        return " ".join(describe(gd.disaggregate(zones, cells, value="horses", quiet=True, **options)))

    alone = method(districts[["horses", "geometry"]].dissolve(aggfunc="sum"), proxy="people")
    assert "starts from the proxy" in alone and "are assumed" in alone and "set the width" not in alone
    signed = method(districts.assign(horses=districts.horses - districts.horses.mean()))
    assert "gives way to the model scaled" in signed and "assumed" not in signed and "scaled" not in alone
