"""folds.csv gives the same analysis as the runs, even after a spreadsheet has had it."""

import csv
import io
import re

import pandas as pd
import pytest
from analysis_samples import run, study_of, sweep
from hypothesis import given, settings
from hypothesis import strategies as st

from emgtl.analysis import analyse, load, write_report
from emgtl.analysis.figures.panels import summed_details
from emgtl.analysis.folds.columns import REQUIRED, canonical, short_digest
from emgtl.errors import EmgtlError
from emgtl.readers.csv_table import csv_text, read_sheet
from emgtl.study._tracking import schema


@pytest.fixture(scope="module")
def folds(tmp_path_factory):
    runs = sweep(
        "scratch fc_reset",
        range(6),
        2,
        model__C=1.125,
        dataset__rate=2000,
        model__bias=True,
        strategy__note="=é;1",
    )
    failed = run(fold=9, status="FAILED", tags={schema.COMPLETE: None, schema.ERROR: "@diverged"})
    folder = tmp_path_factory.mktemp("report")
    write_report(study_of([*runs, failed]), folder, figures=False)
    return folder / "folds.csv"


def resaved(text, change=lambda cell: cell, **dialect):
    output = io.StringIO()
    csv.writer(output, **dialect).writerows([map(change, row) for row in csv.reader(io.StringIO(text))])
    return output.getvalue()


def european(cell):
    return "1,00E-05" if cell == "1e-05" else re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell).replace("true", "TRUE")


def header_first(text, change):
    header, rest = text.split("\n", 1)
    return f"{change(header)}\n{rest}"


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: resaved(text, delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "decimal commas": lambda text: resaved(text, european, delimiter=";").encode(),
    "quoted decimal commas": lambda text: resaved(text, european).encode(),
    "thousands": lambda text: text.replace(",2000,", ',"2,000",').encode(),
    "thousands with points": lambda text: resaved(text, european, delimiter=";").replace(";2000;", ";2.000;").encode(),
    "title and empty rows": lambda text: ("Folds, final;\n\n" + text.replace("\n", "\n,,,\n\n")).encode(),
    "separator line": lambda text: ("sep=;\n" + resaved(text, delimiter=";")).encode(),
    "capitals": lambda text: text.replace("dataset,", "Dataset,").replace("scratch", "SCRATCH").encode(),
    "spaces in names": lambda text: header_first(text, lambda h: h.replace("f1_macro", " F1 macro")).encode(),
    "old mac lines": lambda text: text.replace("\n", "\r").encode(),
    "pandas index": lambda text: pd.read_csv(io.StringIO(text)).to_csv().encode(),
    "joined to itself": lambda text: (text + text).encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_resaved_table_reads_the_same(folds, tmp_path, how):
    (path := tmp_path / "saved.csv").write_bytes(SAVED[how](folds.read_text("utf-8")))
    pd.testing.assert_frame_equal(load(path).folds, load(folds).folds, check_index_type=False)


def test_the_report_of_a_reports_table_is_the_same(folds, tmp_path):
    write_report(analyse(load(folds)), tmp_path, figures=False)
    names = sorted(path.name for path in folds.parent.iterdir())
    assert "folds.details.json" in names
    for name in names:
        assert (tmp_path / name).read_bytes() == (folds.parent / name).read_bytes(), name


def test_no_cell_of_a_report_is_a_formula(folds):
    cells = [
        cell
        for path in folds.parent.glob("*.csv")
        for row in csv.reader(io.StringIO(path.read_text("utf-8")))
        for cell in row
    ]
    assert {"'=é;1", "'@diverged"} <= set(cells)
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.text("=+-@'\",;\t\n|a1.é$ ", max_size=6).map(str.strip))
def test_any_text_survives_the_round_trip(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "round.csv"
    path.write_text(csv_text(pd.DataFrame({"one": ["x"], "two": [text]})), "utf-8")
    assert read_sheet(path, ["one", "two"]).rows[0][1] == ["x", text]


def test_values_that_a_spreadsheet_would_change():
    assert [canonical(text) for text in ("1.00E-05", "50.0", "TRUE", "nan", "1e999")] == [
        *("1e-05", "50", "true", "nan", "1e999")
    ]
    assert (short_digest("12345e67ab"), short_digest("12345f67ab")) == ("x12345e67", "12345f67")


def test_the_minimal_columns_are_enough(folds, tmp_path):
    pd.read_csv(folds)[REQUIRED].to_csv(path := tmp_path / "minimal.csv", index=False)
    study = analyse(load(path))
    pd.testing.assert_frame_equal(study.tests, analyse(load(folds)).tests)
    assert "cannot be recognised" in study.notes[0]
    assert "no confusion matrix for any method" in write_report(study, tmp_path / "report")[-1]


def test_several_tables_join_with_their_details(folds, tmp_path):
    write_report(study_of(sweep("no_reset", range(6), 2)), tmp_path, figures=False)
    study = analyse(load(folds, tmp_path / "folds.csv", folds))
    assert list(study.summary["folds"]) == [12, 12, 12]
    assert len(study.results.problems) == 1
    for condition in study.conditions:
        assert summed_details(study, condition).confusion.tolist() == [[108, 12, 0], [0, 120, 0], [6, 0, 120]]


def test_details_are_not_used_for_other_folds_than_their_own(folds, tmp_path):
    filtered = analyse(load(folds), subject=0)
    assert summed_details(filtered, filtered.conditions[0]) is None
    (path := tmp_path / "folds.csv").write_text("".join(folds.read_text("utf-8").splitlines(True)[:-1]), "utf-8")
    (tmp_path / "folds.details.json").write_bytes(folds.with_suffix(".details.json").read_bytes())
    edited = analyse(load(path))
    assert [summed_details(edited, c) is None for c in edited.conditions] == [True, False]
    (tmp_path / "folds.details.json").write_text("{")
    with pytest.raises(EmgtlError, match="is damaged"):
        load(path)


HEADER = ",".join(REQUIRED) + "\n"
ROW = "3dc,cnn,scratch,loo,8,0,0,0,0.5,0.5,0.5\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no header"),
        (b"PK\x03\x04", "workbook"),
        (HEADER.encode(), "no rows"),
        (b"strategy,subject,f1_mean\nscratch,0,0.9\n", "lacks the columns dataset, model, protocol"),
        (HEADER.replace("\n", ",F1\n").encode(), "column f1 twice"),
        ((HEADER + ROW + ROW.replace("3dc", "é")).encode("cp1252"), "line 3, is not UTF-8"),
        ((HEADER + ROW + ROW[:-9]).encode(), "line 3, has 9 cells"),
        ((HEADER + ROW.replace("0.5", "0,5")).encode(), "line 2, has 14 cells"),
        ((HEADER + ROW.replace("0.5", "90.7", 1)).encode(), "line 2: f1 is '90.7', but must be a score"),
        ((HEADER + ROW.replace("0.5", "nan", 1)).encode(), "f1 is 'nan'"),
        ((HEADER + ROW.replace("8", "8.5")).encode(), "repetitions is '8.5', but must be a whole number"),
        ((HEADER + ROW.replace("cnn", "")).encode(), "model is '', but must be a name"),
    ],
)
def test_a_bad_table_gets_a_message(tmp_path, content, message):
    (path := tmp_path / "bad.csv").write_bytes(content)
    with pytest.raises(EmgtlError, match=message):
        load(path)
