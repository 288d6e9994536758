"""The report's files: figures, LaTeX, the page, and the folder that holds them."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from analysis_samples import GESTURES, paper_runs, run, study_of, sweep
from matplotlib.colors import to_hex
from matplotlib.text import Text

from emgtl.analysis import draw, write_report
from emgtl.analysis.figures.panels import file_stems
from emgtl.analysis.figures.style import colour
from emgtl.analysis.report import write as folder
from emgtl.analysis.report.write import MANIFEST, publish
from emgtl.errors import EmgtlError
from emgtl.study._tracking import schema

# Markup to HTML, LaTeX and Matplotlib alike.
AWKWARD = r"<b>$\x_{$ & 5% #é~^--\input{x} м"


@pytest.fixture(scope="module")
def study():
    tags = {schema.SIMULATED: "true", schema.CLASSES: json.dumps(["$a^$", "<i>", "_b"])}
    runs = [run(fold=9, status="FAILED", tags={schema.COMPLETE: None, schema.ERROR: "<script>1</script>"})]
    for repetitions in (8, 4):
        runs += sweep("scratch", dataset="../x $", repetitions=repetitions, tags=tags)
        runs += sweep("fc_reset", dataset="../x $", repetitions=repetitions, tags=tags | {schema.LEAK: AWKWARD})
    runs += [run(AWKWARD, subject, dataset="../x $", tags=tags) for subject in range(2)]
    return study_of(runs)


@pytest.fixture(scope="module")
def report(study, tmp_path_factory):
    write_report(study, path := tmp_path_factory.mktemp("report"))
    return path


def texts(plot):
    return " ".join(text.get_text().replace("\n", " ") for text in plot.figure.findobj(Text))


def test_every_figure_comes_as_pdf_and_png(report):
    for kind in ("strategies", "repetitions", "effort", "paired", "curves", "confusion_scratch"):
        assert (report / f"figures/x-_loo_{kind}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (report / f"figures/x-_loo_{kind}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf


def test_every_figure_carries_its_warnings(study):
    plots = draw(study)
    assert len(plots) == 8
    for plot in plots:
        assert "SIMULATED DATA" in texts(plot)
        assert "SIMULATED DATA" in plot.caption
        assert ("fc_reset" in texts(plot)) == ("[leaks]" in texts(plot)) == ("[leaks]" in plot.caption)
    assert "2 of 8 subjects" in texts(plots[0])


def test_figures_show_the_tables_numbers():
    study = study_of(paper_runs())
    boxes, effort, paired, matrix, *_, curves = draw(study, "strategies", "effort", "paired", "confusion", "curves")
    at_eight = study.summary[study.summary["repetitions"] == 8]

    axes = boxes.figure.axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == list(at_eight["strategy"])
    dashed = [line.get_ydata()[0] for line in axes.lines if line.get_linestyle() == "--"]
    assert dashed == pytest.approx(list(at_eight["f1_fold_mean"]))

    scratch = effort.figure.axes[0].lines[1]
    assert list(np.round(scratch.get_xdata())) == [8, 4]
    assert list(scratch.get_ydata()) == list(study.summary.query("strategy == 'scratch'")["f1_mean"])

    *subjects, mean = paired.figure.axes[0].lines
    assert len(subjects) == 8
    assert list(mean.get_ydata()) == pytest.approx(list(study.tests.loc[0, ["mean_b", "mean_a"]]))

    axes = matrix.figure.axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == GESTURES
    shares = np.asarray(axes.collections[0].get_array()).reshape(3, 3)
    assert shares == pytest.approx(np.array([[90, 10, 0], [0, 100, 0], [100 / 11, 0, 1000 / 11]]))

    # Only a third of the folds reach the third epoch.
    assert [list(line.get_ydata()) for line in curves.figure.axes[0].lines] == [
        pytest.approx([1, 0.5]),
        pytest.approx([1.2, 0.8]),
    ]


def test_a_method_has_a_colour_of_its_own_in_every_figure():
    study = study_of([one for n in range(8) for r in (4, 8) for one in sweep(f"m{n}", range(2), 1, repetitions=r)])
    boxes, *efforts = (plot.figure.axes[0] for plot in draw(study, "strategies", "effort"))
    colours = [to_hex(box.get_facecolor()) for box in boxes.patches]
    assert len(set(colours)) == 8 and len({colour(number) for number in range(100)}) == 100
    assert [to_hex(line.get_color()) for axes in efforts for line in axes.lines] == colours
    assert [len(dots.get_offsets()) for dots in boxes.collections] == [2] * 8


def test_names_that_differ_only_in_signs_get_their_own_files():
    study = study_of([run(name, dataset=dataset) for name in ("a+", "a-") for dataset in ("м", "н")])
    plots = draw(study, "confusion")
    stems = file_stems(study, study.conditions[:2], plots[:2]) + file_stems(study, study.conditions[2:], plots[2:])
    assert len(set(stems)) == 4


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_and_fits_the_page(report, tmp_path):
    arguments = ["-interaction=nonstopmode", "-halt-on-error", f"-output-directory={tmp_path}", "tables.tex"]
    done = subprocess.run(["pdflatex", *arguments], cwd=report, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    for name in ("summary", "hypotheses", "effects", "methods"):
        text = (report / f"{name}.tex").read_text()
        assert "SIMULATED DATA" in text
        assert "{[}leaks{]}" in text


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_page_stands_alone_in_a_browser(report, study, tmp_path):
    api = pytest.importorskip("playwright.sync_api")
    alone = shutil.copy(report / "index.html", tmp_path)
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 400, "height": 800}, offline=True)
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(f"file://{alone}")
        assert ([url for url in requests if not url.startswith("data:")], complaints) == ([page.url], [])
        assert page.locator("h2").first.inner_text() == "Findings"
        assert page.locator("img:visible").count() == 1
        for summary in page.locator("summary").all():
            summary.click()
        people = page.locator(".people table").first
        people.get_by_role("button", name="Subject").click()
        assert people.locator("tbody th").all_inner_texts() == list("01234567")
        for _ in range(2):
            people.get_by_role("button", name="Gain").click()
        gains = [float(text) for text in people.locator("tbody td:last-child").all_inner_texts()]
        assert gains == sorted(gains, reverse=True) != sorted(gains)
        findings = page.locator(".finding strong").all_inner_texts()
        assert findings == [f"SIMULATED DATA {finding.statement}" for finding in study.findings]
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 9
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        assert page.locator("b, i").count() == 0 and page.locator("script").count() == 1
        assert AWKWARD in page.locator("#notes").inner_text()
        assert "<script>1</script>" in page.locator("#problems").inner_text()
        browser.close()


def contents(path):
    files = [file for file in path.rglob("*") if file.is_file() and not file.name.startswith(MANIFEST)]
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in files}


def test_stale_files_go_and_the_users_stay(tmp_path):
    publish(tmp_path, {"index.html": b"1", "figures/old.png": b"1"})
    (tmp_path / "figures" / "mine.png").write_bytes(b"mine")
    publish(tmp_path, {"index.html": b"2"})
    assert contents(tmp_path) == {"index.html": b"2", "figures/mine.png": b"mine"}
    with pytest.raises(EmgtlError, match=r"mine\.png is not from an earlier report"):
        publish(tmp_path, {"index.html": b"3", "figures/mine.png": b"3"})
    assert contents(tmp_path) == {"index.html": b"2", "figures/mine.png": b"mine"}


def test_the_next_report_clears_up_after_an_interrupted_one(tmp_path, monkeypatch):
    def write_until_the_page(path, content, write=folder.write_atomic):
        if path.name == "index.html":
            raise KeyboardInterrupt
        write(path, content)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(folder, "write_atomic", write_until_the_page)
        publish(tmp_path, {"figures/half.png": b"1", "index.html": b"1"})
    (tmp_path / ".index.html.1234.partial").touch()
    publish(tmp_path, {"index.html": b"2"})
    assert contents(tmp_path) == {"index.html": b"2"}


def test_nothing_outside_the_folder_is_deleted(tmp_path):
    (outside := tmp_path / "thesis.tex").touch()
    (tmp_path / "report").mkdir()
    (tmp_path / "report" / MANIFEST).write_text(f"../thesis.tex\n{outside}\n")
    publish(tmp_path / "report", {})
    assert outside.exists()
