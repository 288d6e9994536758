"""The commands of the manual, and its tutorials and guides followed as they are written."""

import re
import shlex
from pathlib import Path

import pandas as pd
from reference import usage
from support import SERIAL, plan, run, write_folder

from emgtl.__main__ import COMMANDS

DOCS = Path(__file__).parents[2] / "docs"


def follow(page, monkeypatch, *more):
    """Writes each block that opens with a file's name, and runs the others. Gives what the commands printed."""
    printed = []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
        if name := re.match(r"# (\S+\.(?:py|yaml))\n", block):
            Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(name[1]).write_text(block[name.end() :], "utf-8")
            monkeypatch.syspath_prepend(Path.cwd())
        elif language == "python":
            exec(block, {})
        elif language == "sh":
            for line in block.replace("\\\n", "").splitlines():
                words = shlex.split(line, comments=True)
                command, *arguments = words[words.index("emgtl") + 1 :]
                added = {"train": more, "analyze": ["figures=false"]}.get(command, ())  # figures are most of its time
                printed.append(run(command, *dict.fromkeys([*arguments, *added])).succeeded())
    return printed


def test_a_data_set_a_model_and_a_strategy_from_outside(study, monkeypatch):
    monkeypatch.chdir(study.folder)
    follow("guides/extending.md", monkeypatch, SERIAL, *study.where)
    scores = {(f.data.params["model"], f.data.params["strategy"]): f.data.metrics["accuracy"] for f in study.runs()}
    assert set(scores) == {("envelope", "head_only"), ("envelope", "match_means"), ("extra_trees", "scratch")}
    assert min(scores.values()) > 0.9


def test_the_tutorial_for_a_study(real_data, new_study, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EMGTL_DATA", str(real_data("myo").parent))
    Path("multirun").mkdir()
    new_study().folder.rename("multirun/tutorial")
    audit, sweep, report, named = follow("tutorials/study.md", monkeypatch, SERIAL)
    assert "Duplicate recordings: 84" in audit and "32 folds (0 already done), 8 pre-trainings" in sweep
    assert "8 subjects" in report and "as good as" in named
    printed = capsys.readouterr().out
    assert "32 folds (32 already done)" in printed and float(printed.split()[-1]) > 0.8
    assert Path("subject8.emgtl").exists()


def test_the_guide_to_python(monkeypatch, capsys):
    follow("guides/python.md", monkeypatch)
    assert float(capsys.readouterr().out) > 0.8


def test_the_python_of_the_readme(capsys):
    exec(re.search(r"```python\n(.*?)```", (DOCS.parent / "README.md").read_text("utf-8"), re.DOTALL)[1], {})
    assert float(capsys.readouterr().out) > 0.8


def test_the_guide_to_a_study_of_one_s_own_folder(new_study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pattern = "s{subject}/R_{repetition}_C_{gesture}.csv"
    write_folder(Path("my_study"), pattern, range(3), subjects=8, repetitions=3, rate=200, samples=200)
    Path("multirun").mkdir()
    new_study().folder.rename("multirun/mine")
    (inspected,) = follow("guides/recordings.md", monkeypatch)
    _, sweep, report = follow("guides/studies.md", monkeypatch, SERIAL)
    assert "72 recordings" in inspected and "32 folds" in sweep and "8 subjects" in report


def test_every_link_leads_to_a_page_and_a_heading():
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    broken = []
    for page in [DOCS.parent / "README.md", *DOCS.rglob("*.md")]:
        for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"\s]+)', page.read_text("utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def documented_commands():
    texts = [path.read_text("utf-8") for path in [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]]
    texts += [usage(name) for name in COMMANDS]
    texts = [re.sub(r" *\\\n *", " ", text) for text in texts]
    # In backticks or on a line of its own, where two spaces start a comment.
    found = (re.findall(r"(?:^ *|`)emgtl (\w+ [^`\n]*?=.*?)(?=`|  |$)", text, re.MULTILINE) for text in texts)
    return sorted({line for lines in found for line in lines})


def test_every_documented_command_has_its_keys():
    lines = documented_commands()
    assert len(lines) > 40
    for line in lines:
        result = run(*shlex.split(line), "--cfg", "job")
        assert result.code == 0, (line, result.err)


def test_analyze_filters_by_the_names_of_config_groups(tmp_path):
    where = f"folds={DOCS.parent}/results/calibration/folds.csv", f"report_dir={tmp_path}", "figures=false"
    run("analyze", *where, "dataset=3dc", "protocol=loo", "model=[lda,covnet]", "strategy=align").succeeded()
    kept = pd.read_csv(tmp_path / "folds.csv")[["dataset", "protocol", "model", "strategy"]].drop_duplicates()
    assert kept.to_numpy().tolist() == [["3dc", "loo", "covnet", "align"]]
    run("analyze", *where, "model=lda,covnet").refused("several values", "[a,b]")


def test_the_experiments_plan_their_folds(real_data):
    for name, data, folds in (
        ("uci_features", "uci", 20),
        ("recurrent", "uci", 5),
        ("models", "3dc", 13),
        ("ablation", "3dc", 36),
    ):
        assert (
            len(plan(f"experiment={name}", f"dataset.root={real_data(data)}", "subject=0", tiny=False).folds) >= folds
        )
