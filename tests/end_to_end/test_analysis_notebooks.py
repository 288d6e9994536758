"""The notebooks run, on a study's folder and on the committed results."""

from pathlib import Path

import pytest
from analysis_samples import ROOT, record, sweep

from emgtl.study._tracking.location import TrackingSettings

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

NOTEBOOKS = ROOT / "notebooks"
COMMITTED = ROOT / "results" / "paper" / "folds.csv"


@pytest.fixture(scope="module")
def execute(tmp_path_factory):
    """Runs a notebook and returns its outputs. One kernel serves all, since its imports take longest."""
    client = nbclient.NotebookClient(
        nbformat.v4.new_notebook(), timeout=600, resources={"metadata": {"path": str(NOTEBOOKS)}}
    )
    cache = str(tmp_path_factory.mktemp("cache"))

    def outputs(name, **variables):
        setup = (
            "import os\n"
            "for key in ('RESULTS', 'DATASET', 'A', 'B', 'OUTPUT'): os.environ.pop('EMGTL_' + key, None)\n"
            f"os.environ.update({variables!r}, EMGTL_CACHE={cache!r})\n"
            "%matplotlib inline\n%reset -f"
        )
        client.nb = nbformat.read(NOTEBOOKS / name, as_version=4)
        client.nb.cells.insert(0, nbformat.v4.new_code_cell(setup))
        for index, cell in enumerate(client.nb.cells):
            client.execute_cell(cell, index)
        found = [output for cell in client.nb.cells for output in cell.get("outputs", [])]
        assert [output.text for output in found if output.get("name") == "stderr"] == []
        text = "".join(output.get("text") or output.data.get("text/plain", "") for output in found)
        return text, sum("image/png" in output.get("data", {}) for output in found)

    with client.setup_kernel():
        yield outputs


@pytest.fixture(scope="module", params=["a study's folder", "the committed results"])
def source(request, tmp_path_factory):
    if request.param == "the committed results":
        if not COMMITTED.exists():
            pytest.skip("results/paper/folds.csv is not in this copy")
        return {}
    location = TrackingSettings().locate(tmp_path_factory.mktemp("study"))
    record(location, [one for r in (8, 4) for one in sweep("scratch fc_reset", range(3), 1, repetitions=r)])
    return {"EMGTL_RESULTS": str(location.output_dir)}


def test_no_notebook_stores_outputs_or_goes_untested():
    paths = sorted(NOTEBOOKS.glob("*.ipynb"))
    assert paths
    for path in paths:
        assert f'execute("{path.name}"' in Path(__file__).read_text("utf-8"), path.name
        assert not any(cell.get("outputs") for cell in nbformat.read(path, as_version=4).cells), path.name


def test_the_data_notebook(execute):
    text, images = execute("1_data.ipynb")
    assert "synthetic (SIMULATED DATA)" in text
    assert "duplicate" in text
    assert images == 2


def test_the_figures_notebook(execute, source):
    text, images = execute("2_figures.ipynb", **source)
    assert "3dc/loo/cnn/fc_reset@8" in text
    assert images == 3


def test_the_comparison_notebook(execute, source):
    text, images = execute("3_compare.ipynb", **source)
    assert "fc_reset at 4 repetitions" in text
    assert "non_inferior" in text
    assert images == 1


def test_the_training_notebook(execute, study):
    text, images = execute("4_train.ipynb", EMGTL_OUTPUT=str(study.folder))
    assert "SIMULATED" in text and "Same decisions: True" in text
    assert images == 2
    assert len(study.runs()) == 12 and (study.folder / "me.emgtl").exists()


def test_the_notebook_on_factors(execute, study):
    text, images = execute("5_factors.ipynb", EMGTL_OUTPUT=str(study.folder))
    assert "SIMULATED" in text and "adapting scores higher than fixed" in text
    assert images == 2


def test_the_notebook_on_events(execute, study):
    text, images = execute("6_events.ipynb", EMGTL_OUTPUT=str(study.folder))
    assert "Decoded: ['gesture 1', 'gesture 2', 'gesture 3', 'gesture 4']" in text and "Mean share right" in text
    assert images == 2


def test_the_notebook_on_regression(execute, study):
    text, images = execute("7_regression.ipynb", EMGTL_OUTPUT=str(study.folder))
    assert float(text.partition("R²: ")[2].split()[0]) > 0.6 and "regressor scores higher" in text
    assert images == 2
