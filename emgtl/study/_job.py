"""One point of a sweep's grid, as typed settings."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt

from emgtl.datasets._annotations import rest_class
from emgtl.datasets.base import DatasetSource
from emgtl.datasets.corpus import Corpus
from emgtl.decoding._gating import Strictness
from emgtl.decoding.adapting import unused_when_adapting
from emgtl.errors import EmgtlError
from emgtl.evaluation._interrupted import Interrupted
from emgtl.evaluation.protocols import FoldChoice, Protocol
from emgtl.study._code_keys import setup_code
from emgtl.study._tasks import Setup, StreamOptions
from emgtl.transfer._method import Method


def _none_for_all(value: Any) -> Any:
    return None if value == "all" else value


def _as_list(value: Any) -> Any:
    return [value] if type(value) is int else _none_for_all(value)


def _fold_choice(value: Any) -> Any:
    if type(value) is not int and value not in ("all", "balanced"):
        raise ValueError("it should be a fold's index, all or balanced")
    return value


SubjectList = Annotated[tuple[StrictInt, ...], Field(min_length=1), AfterValidator(lambda s: tuple(sorted(set(s))))]


class StudyMethod(Method):
    """A method whose runs are keyed."""

    def setup(self, source: DatasetSource, corpus: Corpus) -> Setup:
        """What folds share with their pre-training, after checking the settings against the data."""
        self.fitting(corpus)
        return Setup(
            source=source,
            folders=self.folders,
            data_digest=corpus.digest,
            window=self.window,
            model=self.model,
            features=self.features_read,
            compute=self.compute,
            device=self.device,
            preprocess=self.preprocess,
            detected=source.detected(corpus),
            code=setup_code(source, self),
        )


class Job(StudyMethod):
    """A method, with the data, the subject and the folds to try it on."""

    dataset: DatasetSource
    protocol: Protocol
    subject: StrictInt
    source_subjects: Annotated[SubjectList | None, BeforeValidator(_as_list)]
    repetitions: Annotated[StrictInt | None, BeforeValidator(_none_for_all)]
    fold: Annotated[FoldChoice, BeforeValidator(_fold_choice)]
    save_models: bool
    adapt: bool = False
    smooth: bool = False
    gate: Strictness = 0.0

    @property
    def stream(self) -> StreamOptions | None:
        """None unless the test recordings are decoded as one stream."""
        rotation = getattr(self.protocol, "rotation", None) or 0
        if self.protocol.streams or self.adapt or self.smooth or self.gate or rotation:
            interrupted = self.protocol if isinstance(self.protocol, Interrupted) else None
            return StreamOptions(self.adapt, self.smooth, self.protocol.streams, rotation, self.gate, interrupted)
        return None

    @property
    def adapts(self) -> bool:
        """Whether its signal model decides: while adapting, or after an update."""
        protocol = self.protocol
        pooled = getattr(protocol, "pooled", None) or getattr(protocol, "alone", None)
        given = getattr(protocol, "unlabelled", 0) and not self.strategy.uses_unlabelled
        return self.adapt or (
            self.follows_sessions and bool(given or (getattr(protocol, "labelled", 0) and not pooled))
        )

    def cautions(self, corpus: Corpus) -> list[str]:
        form = self.model.without_torch
        unused = unused_when_adapting(form is not None and form.model is None, bool(self.best_features))
        return super().cautions(corpus) + unused * (self.adapts and self.task != "regression")

    def check_stream(self, corpus: Corpus) -> None:
        """Refuse a way of using the test session that this method does not have."""
        method = f"model={self.model.name} with strategy={self.strategy.name}"
        use = "Use model=discriminant, covnet or lda on features=covariance, with a strategy that trains on the wearer"
        if self.task == "regression":
            use = "Use the default model, or another on features=covariance, with a strategy that trains on the wearer"
            self._check_regression()
        if self.strategy.sees_wearer and not self.protocol.calibrates:
            raise EmgtlError(
                f"strategy={self.strategy.name} needs recordings of the wearer, and protocol={self.protocol.name} "
                "gives none. Use strategy=population, builtin or inter_subject."
            )
        if self.task == "events":
            self._check_events()
        if self.adapt and not self.follows_sessions:
            raise EmgtlError(f"{method} cannot follow a stream, so adapt=true would do nothing. {use}.")
        if self.gate and not self.follows_sessions:
            raise EmgtlError(f"{method} has no model of the signal, which gate= needs. {use}.")
        needs_rest = self.task == "classification" and (self.gate or isinstance(self.protocol, Interrupted))
        if needs_rest and rest_class(corpus.classes, self.rest) is None:
            raise EmgtlError(
                f"A rejected window and daily activity count as rest, and {corpus.name} has no gesture of that name. "
                f"Say with rest= which it is: {', '.join(corpus.classes)}."
            )
        if getattr(self.protocol, "unlabelled", 0) and not (self.follows_sessions or self.strategy.uses_unlabelled):
            raise EmgtlError(f"{method} cannot learn from protocol.unlabelled. {use}; or adabn, coral or dann.")
        if getattr(self.protocol, "labelled", 0) and not (self.strategy.trains and self.strategy.labelled):
            raise EmgtlError(f"{method} uses no labels of the wearer, so protocol.labelled would do nothing. {use}.")
        if self.stream and corpus.ready_cut:
            raise EmgtlError(f"{corpus.name} comes as separate windows, which cannot be decoded as a stream.")
        if self.stream and self.stream.rotation and not corpus.ring:
            raise EmgtlError(f"The electrodes of {corpus.name} are not a ring. Leave out protocol.rotation.")

    def _check_events(self) -> None:
        protocol = self.protocol
        if self.smooth:
            raise EmgtlError("A brief gesture gives one event, so smooth=true has nothing to filter. Leave it out.")
        if self.adapt and (self.model.model_extra or {}).get("baseline"):
            raise EmgtlError(f"model={self.model.name} cannot adapt. Use model=bursts, or leave out adapt=true.")
        trains = getattr(protocol, "pooled", None) or getattr(protocol, "alone", None)
        if getattr(protocol, "unlabelled", 0) or (getattr(protocol, "labelled", 0) and not trains):
            raise EmgtlError(
                "A decoder of brief gestures is not updated from recordings. Use adapt=true, or protocol.labelled "
                "with protocol.pooled=true or protocol.alone=true."
            )

    def _check_regression(self) -> None:
        of_gestures = {
            "smooth=true": (self.smooth, "Smooth a regression with lag=, in seconds"),
            "protocol.unlabelled": (getattr(self.protocol, "unlabelled", 0), "Use adapt=true"),
            "protocol=interrupted": (isinstance(self.protocol, Interrupted), "Use protocol=holdout"),
            "pretrain.select=target_f1": (self.pretrain.select == "target_f1", "Leave it out"),
        }
        for key, (given, fix) in of_gestures.items():
            if given:
                raise EmgtlError(f"{key} is for gestures, and this is task=regression. {fix}.")

    def saw(self) -> str:
        """In words, what the method sees of the session that tests it."""
        counts = {kind: getattr(self.protocol, kind, 0) for kind in ("labelled", "unlabelled")}
        parts = [f"{count} {kind} repetition{'s' * (count > 1)}" for kind, count in counts.items() if count]
        if self.adapt:
            parts.append("the unlabelled stream so far")
        return " and ".join(parts) or "nothing"

    def leaks(self) -> list[str]:
        """The ways in which these settings let test data affect the result."""
        leaks = []
        if self.dataset.duplicates == "keep":
            leaks.append("dataset.duplicates=keep lets copies of test recordings into training")
        if self.strategy.pretrains and self.pretrain.select == "target_f1":
            leaks.append("pretrain.select=target_f1 chooses the pre-trained network on test data")
        return leaks
