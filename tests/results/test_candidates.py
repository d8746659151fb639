import pandas as pd
from drawn_results import made

from geodisagg.report import tables
from geodisagg.results.summary import as_data, as_html, as_text

STORED = ["area and bent", "pop, alone", "pop, bent", "additive, tilted"]
SHOWN = ["area and bent", "pop, base proxy", "pop, density-adjusted", "additive, covariate-adjusted"]


def test_readers_see_plain_names_and_programs_keep_the_stored_ones():
    result = made(models=("auto",))
    result.candidates = pd.DataFrame({"value": "horses", "model": "auto", "candidate": STORED, "weight": 0.25})
    report = str([table.rows for table in tables.results(result)])
    for text in (as_text(result, verbose=True), as_html(result), report):
        assert all(name in text for name in SHOWN)
    assert result.candidates["candidate"].tolist() == STORED
    assert all(name in str(as_data(result)) for name in STORED)
