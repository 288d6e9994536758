"""The paths of earlier releases, kept importable by one table. Nothing in the package itself uses them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# Old path: new path, both below `emgtl.`. A module's row covers all its names, and a name's own row goes first.
ALIASES = {
    "analysis.columns": "analysis.folds.columns",
    "analysis.command": "cli.analyze",
    "analysis.comparisons": "analysis.statistics.comparisons",
    "analysis.details": "analysis.folds.details",
    "analysis.figures": "analysis.figures.panels",
    "analysis.folder": "analysis.report.folder",
    "analysis.from_csv": "analysis.folds.from_csv",
    "analysis.from_runs": "analysis.folds.from_runs",
    "analysis.hypotheses": "analysis.statistics.hypotheses",
    "analysis.importance": "analysis.figures.importance",
    "analysis.latex": "analysis.report.latex",
    "analysis.methods": "analysis.report.methods",
    "analysis.naming": "analysis.statistics.naming",
    "analysis.page": "analysis.report.page",
    "analysis.published": "analysis.statistics.published",
    "analysis.ranking": "analysis.statistics.ranking",
    "analysis.report": "analysis.report.write",
    "analysis.results": "analysis.folds.results",
    "analysis.stats": "analysis.statistics.stats",
    "analysis.style": "analysis.figures.style",
    "analysis.summary": "analysis.statistics.summary",
    "analysis.tables": "analysis.report.tables",
    "cli.calibrating": "cli.calibrate",
    "cli.command.Invocation": "config.composer.Invocation",
    "cli.config": "config.composer",
    "cli.datasets": "config.parsing",
    "cli.explaining": "cli.explain",
    "cli.exporting": "cli.export",
    "cli.grid": "study.grid",
    "cli.launcher": "study.launcher",
    "cli.predicting": "cli.predict",
    "cli.streaming": "cli.stream",
    "cli.study": "cli.train",
    "data": "datasets",
    "data.aligned": "features.aligned",
    "data.cache": "datasets.cache",
    "data.checks": "datasets.audit",
    "data.corpus": "datasets.corpus",
    "data.datamodule": "training.datamodule",
    "data.download": "datasets.download",
    "data.duplicates": "datasets.duplicates",
    "data.feature_sets": "features.sets",
    "data.features": "features.cache",
    "data.folder": "datasets.folder",
    "data.folds": "evaluation.protocols",
    "data.libemg": "datasets.libemg",
    "data.libemg_features": "features.libemg",
    "data.myo": "datasets.myo",
    "data.nearlab": "datasets.nearlab",
    "data.ninapro": "datasets.ninapro",
    "data.placing": "readers.file_index",
    "data.preprocess": "features.preprocess",
    "data.published": "datasets.published",
    "data.runs": "datasets.runs",
    "data.runs.majority": "datasets.corpus.majority",
    "data.source": "datasets.base",
    "data.synthetic": "datasets.synthetic",
    "data.table": "readers.integers",
    "data.task": "datasets.task",
    "data.threedc": "datasets.threedc",
    "data.uci": "datasets.uci",
    "data.windows": "features.windows",
    "decoding.live": "decoding.lsl",
    "decoding.session": "decoding.stream",
    "decoding.session.Session": "decoding.stream.StreamDecoder",
    "decoding.transfer": "calibration.pretrained",
    "decoding.transfer.matching": "transfer.retarget.matching",
    "decoding.transfer.retargeted": "superseded.retargeted",
    "decoding.viewer": "app.viewer",
    "decoding.wearer": "calibration.wearer",
    "dsp.alignment.around_ring": "dsp.alignment.symmetrise_covariance",
    "dsp.discriminant.guess_labels": "dsp.pseudo_labels.guess_labels",
    "models.fused": "models.kernels.fused",
    "sheets": "readers.csv_table",
    "sweep.board": "sweep.task_queue",
    "sweep.board.Board": "sweep.task_queue.TaskQueue",
    "sweep.requirements.load_corpus": "datasets.loading.load_corpus",
    "sweep.shelf": "sweep.checkpoint_cache",
    "sweep.shelf.Shelf": "sweep.checkpoint_cache.CheckpointCache",
    "training.alignment": "transfer.alignment",
    "training.alignment.Aligner": "superseded.Aligner",
    "training.calibration": "transfer.calibration",
    "training.calibration.Calibration": "superseded.Calibration",
    "training.checkpoint": "models.checkpoint",
    "training.evaluation": "training.prediction",
    "training.evaluation.confusion": "evaluation.metrics.confusion",
    "training.evaluation.scores": "evaluation.metrics.scores",
    "training.fold": "sweep.fold",
    "training.importance": "sweep.importance",
    "training.method": "sweep.method",
    "training.normalisation": "transfer.batch_norm",
    "training.pretraining": "sweep.pretraining",
    "training.recipe": "models.recipe",
    "training.selection": "features.selection",
    "training.strategies": "transfer.base",
    "training.strategies.AdaBN": "transfer.adabn.AdaBN",
    "training.strategies.Align": "transfer.align.Align",
    "training.strategies.AlignUnlabelled": "transfer.align_unlabelled.AlignUnlabelled",
    "training.strategies.FineTune": "transfer.fine_tune.FineTune",
    "training.strategies.InterSubject": "transfer.inter_subject.InterSubject",
    "training.strategies.Scratch": "transfer.scratch.Scratch",
    "training.tasks": "sweep.tasks",
}
_OLD_TO_NEW = {f"emgtl.{old}": f"emgtl.{new}" for old, new in ALIASES.items()}


def _own_rows(module: str) -> dict[str, str]:
    return {old.rpartition(".")[2]: new for old, new in _OLD_TO_NEW.items() if old.rpartition(".")[0] == module}


class _WithOldNames(ModuleType):
    """Looks up what it lacks in the table."""

    def _successor(self) -> ModuleType | None:
        return import_module(_OLD_TO_NEW[self.__name__]) if self.__name__ in _OLD_TO_NEW else None

    def __getattr__(self, name: str) -> Any:
        if new := _own_rows(self.__name__).get(name):
            return resolve_name(new)
        if name == "__all__":  # for `from old import *`
            return [name for name in dir(self) if not name.startswith("_")]
        if not name.startswith("__") and (successor := self._successor()):
            return getattr(successor, name)
        raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")

    def __setattr__(self, name: str, value: Any) -> None:
        """A program that sets a limit at its old path means the one that is in use."""
        super().__setattr__(name, value)
        if not (name.startswith("__") or isinstance(value, ModuleType)) and (successor := self._successor()):
            setattr(successor, name, value)

    def __dir__(self) -> list[str]:
        successor = self._successor()
        return sorted({*vars(self), *_own_rows(self.__name__), *(vars(successor) if successor else ())})


class _AliasLoader(Loader):
    def __init__(self, real: Any = None) -> None:
        self.real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self.real, name)

    def exec_module(self, module: ModuleType) -> None:
        if self.real:
            self.real.exec_module(module)
        else:  # as its own, so that a mock of one is undone rightly
            successor = vars(import_module(_OLD_TO_NEW[module.__name__]))
            kept = {name for name in successor if not name.startswith("__")} - _own_rows(module.__name__).keys()
            vars(module).update({name: successor[name] for name in kept})
        module.__class__ = _WithOldNames


class _AliasFinder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("emgtl.") or not (name in _OLD_TO_NEW or _own_rows(name)):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:  # it is still there, and has lost some names
            spec.loader = _AliasLoader(spec.loader)
            return spec
        return ModuleSpec(name, _AliasLoader(), is_package=name == "emgtl.data") if name in _OLD_TO_NEW else None


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.insert(0, _AliasFinder())
