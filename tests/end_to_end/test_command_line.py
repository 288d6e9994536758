"""What every command shares: paths, signals, and Hydra's flags and keys."""

import json
import os
import signal
import sys
import threading
import time
import weakref
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import hydra
import pytest
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobRuntime
from hydra.experimental.callback import Callback
from hypothesis import example, given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf
from support import SERIAL, TINY, plan, run

import emgtl
from emgtl._utils.settings import Settings, user_path
from emgtl.cli.command import run_command
from emgtl.config.composer import Composer
from emgtl.config.overrides import PATH_KEYS, as_typed, literal

LDA = *TINY, "model=lda", "fold=0"
PATHS = [
    "~/emg",
    "~old/emg",
    "/Users/me/Library/Mobile Documents/com~apple~CloudDocs/emg",
    "C:\\Users\\José\\emg\\",
    "\\\\server\\share",
    "C:\\data\\(old)\\ a",
    'OneDrive - Lab, Inc/100% [raw] #1 & {more}=it\'s "so"',
    "'tis",
    "[2024]",
    "007",
    "1e3",
    "true",
]


def received(command, *arguments):
    """The settings that a command is handed."""
    seen = []
    with pytest.raises(SystemExit) as stop:
        run_command(command, None, lambda invocation: seen.append(invocation.values()), arguments, sweeps=True)
    assert not stop.value.code
    return seen[0]


def parsed(override):
    return OverridesParser.create().parse_override(override)


@pytest.mark.parametrize("path", PATHS)
def test_a_path_reaches_the_command_unchanged(path):
    values = received("audit", "-m", f"dataset.root={path}", f"out={path}")
    assert values["dataset"]["root"] == values["out"] == path


@settings(max_examples=80)
@given(st.text("ab1 .,/\\~'\"[](){}=:$%#&*?@!;+-\té語", min_size=1, max_size=12) | st.text(min_size=1))
@example("a\\'b\\\\")
def test_any_path_comes_through_unchanged(text):
    for path in (text, f"/{text}", f"{text}/"):
        if not (path[0] in "'\"" and path[-1] in "'\"") and path != "null":  # those are Hydra's own
            assert parsed(as_typed(f"input={path}")).value() == path
    config = OmegaConf.create({"input": parsed(f"input={literal(Path('/data', text))}").value()})
    assert config.input == str(Path("/data", text))


def test_every_path_setting_is_known_as_one():
    for module in walk_packages(emgtl.__path__, "emgtl."):
        if module.name.startswith(("emgtl.cli.", "emgtl.datasets.", "emgtl.ui", "emgtl.audit")):
            import_module(module.name)
    kinds, names = [Settings], set()
    for kind in kinds:
        kinds += kind.__subclasses__()
        names |= {name for name, field in kind.model_fields.items() if "Path" in str(field.annotation)}
    assert {"root", "folds", "replay"} <= names
    assert [name for name in names if not PATH_KEYS.fullmatch(name)] == []


def test_commas_lists_and_quotes_in_paths(tmp_path):
    def swept(value):
        override = parsed(as_typed(f"dataset.root={value}", sweeping=True))
        texts = override.sweep_string_iterator() if override.is_sweep_override() else [override.get_value_string()]
        return [parsed(f"key={text}").value() for text in texts]

    assert swept("~/a,C:\\é\\") == ["~/a", "C:\\é\\"]
    assert swept("'a,b'") == ["a,b"]
    (tmp_path / "a,b").mkdir()
    assert swept(f"{tmp_path}/a,b/new") == [f"{tmp_path}/a,b/new"]
    assert received("analyze", "folds=[~/a.csv,\\\\server\\é (1).csv]")["folds"] == ["~/a.csv", "\\\\server\\é (1).csv"]
    values = received("audit", "data_dir=~/é", "out=${data_dir}/a (1).csv", "dataset.root=null")
    assert (values["out"], values["dataset"]["root"]) == ("~/é/a (1).csv", None)
    for other in ("model.out=3", "model.pretrained=true", "+where.dataset.root=[a,b]", "dataset.files=[a,b]"):
        assert as_typed(other) == other
    assert user_path("~no such user/a") == Path.cwd() / "~no such user/a"


def test_a_study_in_the_home_folder(study, monkeypatch):
    monkeypatch.setenv("HOME", str(study.folder.parent))
    monkeypatch.chdir(study.folder)
    where = f"output_dir=~/{study.folder.name}"
    out = run("train", *LDA, where, f"hydra.sweep.dir=~/{study.folder.name}/José's (1)").succeeded()
    assert f"emgtl.analyze '{where}'" in out
    assert len(study.runs()) == 1
    assert (study.folder / "José's (1)/train.log").exists() and not Path("~").exists()


class Finalised:
    def __init__(self, number):
        self.number = number

    def __del__(self):
        signal.raise_signal(self.number)


def in_a_callback(number):
    weakref.finalize(Callback(), signal.raise_signal, number)


def caught_by_a_library(number):
    with suppress(BaseException):
        signal.raise_signal(number)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("swallow", [Finalised, in_a_callback, caught_by_a_library])
@pytest.mark.parametrize("seconds", [0, 60])
def test_a_swallowed_signal_still_stops_a_command(swallow, number, seconds, capsys):
    if signal.getsignal(number) is signal.SIG_IGN:
        pytest.skip("a background job ignores Ctrl-C")
    steps = []

    def action(_):
        swallow(number)
        if seconds:
            time.sleep(seconds)
            steps.append("went on")

    before = signal.getsignal(number), sys.unraisablehook, threading.active_count()
    with pytest.raises(SystemExit) as stop:
        run_command("ui", None, action, [])
    assert (stop.value.code, steps, capsys.readouterr().err) == (128 + number, [], "\nStopped.\n")
    assert (signal.getsignal(number), sys.unraisablehook, threading.active_count()) == before


def test_a_stopped_command_may_tidy_up():
    steps = []

    def action(_):
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            time.sleep(0.35)  # the signal is repeated meanwhile
            steps.append("tidied up")

    with pytest.raises(SystemExit) as stop:
        run_command("ui", None, action, [])
    assert (stop.value.code, steps) == (143, ["tidied up"])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("train hydra.job.chdir=true", "output_dir="),
        ("train hydra.sweeper.max_batch_size=2", "n_jobs"),
        ("train hydra.sweeper._target_=other.Sweeper", "plans the folds itself"),
        ("train hydra.verbose=true", "hydra/job_logging=default"),
        ("train hydra.launcher.backend=threading", "always processes"),
        ("train hydra.help.app_name=mine", "its own --help"),
        ("train hydra.runtime.cwd=/", "Hydra fills it in"),
        ("train hydra.job.env_copy=[NO_SUCH_VARIABLE]", "NO_SUCH_VARIABLE"),
        ("train -m hydra.mode=RUN", "contradicts"),
        ("train seed=${hydra:job.num}", "before any job starts"),
        ("train +hydra.callbacks.mine._target_=no.Such", "no.Such"),
        ("train --config-name absent", "--config-path"),
        ("train --experimental-rerun config.pickle", "pickle"),
        ("train --resolve", "--cfg job"),
        ("predict -m", "does not sweep"),
        ("predict hydra.run.dir=here", "hydra.run.dir applies to `emgtl train` only"),
        ("audit +hydra.callbacks.mine._target_=a.B", "applies to `emgtl train` only"),
        ("explain hydra/sweeper=optuna", "applies to `emgtl train` only"),
    ],
)
def test_what_hydra_cannot_do_here_is_refused_with_the_reason(arguments, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, *own = arguments.split()
    run(command, *own, *(LDA if command == "train" else ())).refused(reason)
    assert not list(tmp_path.iterdir())


def test_hydra_describes_the_config():
    assert "model: lda" in run("train", "model=lda", "subject=0,1", "--info", "defaults-tree").succeeded()
    assert "Config search path" in run("analyze", "model=lda", "--info").succeeded()
    shown = run("train", "output_dir=${hydra:runtime.cwd}/a", "--cfg", "all", "--resolve", "-p", "output_dir")
    assert yaml.safe_load(shown.succeeded()) == {"output_dir": f"{Path.cwd()}/a"}
    assert received("predict", "hydra.output_subdir=null", "hydra/job_logging=disabled", "vote=3")["vote"] == 3


def test_a_primary_config_of_ones_own(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "defaults: [train, _self_]\nhydra: {mode: MULTIRUN, sweeper: {params: {subject: '0,1', seed: range(3)}}}"
    )
    (tmp_path / "bare.yaml").write_text("subject: 1")
    own = "--config-path", tmp_path, f"output_dir={tmp_path}", "dry_run=true"
    assert "4 folds" in run("train", "--config-name", "mine", *own, *LDA, "seed=4,5").succeeded()
    run("train", "--config-path", tmp_path, "--config-name", "bare").refused("defaults: [train, _self_]")


def test_a_grid_from_the_command_line():
    assert len(plan("model=lda", "fold=0", "+hydra.sweeper.params={subject:'range(3)'}").folds) == 3
    assert len(plan("model=lda", "fold=0", "grids=[{subject:'0,1',repetitions:null},{seed:1}]").folds) == 3


class Diary(Callback):
    def __init__(self, file):
        self.file = Path(file)

    def write(self, event):
        with self.file.open("a") as file:
            print(event, file=file)

    def on_run_start(self, config, **_):
        self.write("run")

    def on_run_end(self, config, job_return, **_):
        self.write(job_return.status.name)

    def on_multirun_start(self, config, **_):
        self.write("sweep")

    def on_multirun_end(self, config, **_):
        self.write("swept")

    def on_job_start(self, config, **_):
        self.write(f"job {config.hydra.job.num} {os.environ.get('COLOUR')}")


def test_callbacks_folders_and_the_saved_config(study):
    diary, one, many = (study.folder / name for name in ("diary", "one", "many"))
    hydras = f"+hydra.callbacks.diary={{_target_:{__name__}.Diary,file:'{diary}'}}", "+hydra.job.env_set.COLOUR=red"
    hydras += f"hydra.run.dir={one}", f"hydra.sweep.dir={many}"
    run("train", SERIAL, *study.where, *LDA, *hydras, "seed=${subject}", "subject=2").succeeded()
    study.train(*LDA, *hydras, "subject=0,1", "hydra.output_subdir=saved").succeeded()
    assert diary.read_text().splitlines() == ["run", "job 0 red", "COMPLETED", "sweep", "job 0 red", "swept"]

    text = (one / ".hydra/config.yaml").read_text()
    assert "${" not in text and yaml.safe_load(text)["pretrain"]["seed"] == 2
    again = run("train", "--config-path", one / ".hydra", "--config-name", "config", "dry_run=true")
    assert "1 fold (1 already done)" in again.succeeded()
    assert yaml.safe_load((many / "saved/config.yaml").read_text())["model"]["name"] == "lda"
    jobs = (many / "saved/jobs.jsonl").read_text().splitlines()
    assert list(map(json.loads, jobs)) == [{"subject": 0}, {"subject": 1}]


def test_a_password_stays_out_of_the_sweeps_folder(study):
    study.train(*LDA, "hydra.job.name='http://me:secret@host'").succeeded()
    texts = [path.read_text() for path in (study.folder / "logs").rglob("*.*") if path.is_file()]
    assert any("me:***@host" in text for text in texts) and not any("secret" in text for text in texts)


def test_composing_leaves_a_users_hydra_app_alone(tmp_path, monkeypatch):
    (tmp_path / "app.yaml").write_text("name: ${hydra:job.name}\ncache: ${user_cache:}")
    monkeypatch.setattr("omegaconf.basecontainer.BaseContainer._resolvers", dict(OmegaConf.create()._resolvers))
    OmegaConf.register_new_resolver("user_cache", lambda: "theirs", replace=True)
    monkeypatch.delenv("EMGTL_DATA")
    monkeypatch.setitem(ConfigStore.instance().repo, "model", {})
    ConfigStore.instance().store("cnn", {"depth": 3}, group="model")
    with hydra.initialize_config_dir(str(tmp_path), job_name="theirs", version_base="1.2"):
        monkeypatch.setattr(HydraConfig.instance(), "cfg", None)
        config = hydra.compose("app", return_hydra_config=True)
        HydraConfig.instance().set_config(config)
        values = Composer("train").values(["output_dir=${hydra:job.name}"])
        assert values["output_dir"] == "train" and "emgtl" in values["data_dir"]
        assert "depth" not in values["model"]
        assert (config.name, config.cache, JobRuntime().get("name")) == ("theirs",) * 3
        assert str(hydra.version.getbase()) == "1.2"
