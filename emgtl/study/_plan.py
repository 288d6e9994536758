"""From jobs to tasks: check the settings against the data, choose each target's sources, and key each task."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from emgtl._utils.keys import derive_seed, flatten, run_key
from emgtl.datasets._annotations import rest_class
from emgtl.datasets.audit import ring_advice
from emgtl.datasets.base import DatasetSource, Folders, ranges
from emgtl.datasets.corpus import SESSION, Corpus, Recording, digest_recordings
from emgtl.datasets.duplicates import count_by_subject, without
from emgtl.datasets.loading import load_corpus, require_recordings
from emgtl.errors import EmgtlError
from emgtl.evaluation._interrupted import Interrupted
from emgtl.evaluation.protocols import (
    Fold,
    Split,
    TooFewRepetitionsError,
    choose_folds,
    repetitions_of,
    require_windows,
    source_split,
)
from emgtl.readers.people import grouped
from emgtl.study._code_keys import (
    adapting_code,
    component_code,
    discriminant_code,
    first_release_params,
    following_code,
    network_code,
    stream_code,
    training_code,
)
from emgtl.study._job import Job
from emgtl.study._tasks import FoldTask, PretrainTask, Setup
from emgtl.study._tracking import schema
from emgtl.study._tracking.schema import RunIdentity, data_tags
from emgtl.transfer._method import Method

MAX_FOLDS = 200_000
_MOST_REASONS = 3


@dataclass(frozen=True)
class Pool:
    """The pre-trainings that a fold chooses among, and what they add to its run."""

    candidates: tuple[PretrainTask, ...] = ()
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def plan_pool(job: Job, corpus: Corpus, setup: Setup) -> Pool:
    notes = list(require_recordings(job.dataset, corpus, job.source_subjects))
    if job.subject in (job.source_subjects or ()):
        notes.append("A subject is left out of source_subjects while it is the target.")
    offered = _source_recordings(corpus, job.subject, job.source_subjects)
    kept = without(offered, corpus.by_subject[job.subject])
    tags = {}
    if repeated := count_by_subject(set(offered) - set(kept)):
        if job.dataset.duplicates == "keep":
            kept = offered
            notes.append(f"Subject {job.subject}: pre-training keeps {repeated}, equal to its own. This leaks.")
        else:
            tags[schema.LEFT_OUT] = repeated
            notes.append(f"Subject {job.subject}: left out of its pre-training, as copies of its own: {repeated}.")
    if not kept:
        raise EmgtlError(
            f"Nothing is left to pre-train on for subject {job.subject}. "
            "Name other subjects in source_subjects, or use strategy=scratch."
        )
    tags[schema.SOURCES_DIGEST] = digest_recordings(kept)

    repetitions = len(repetitions_of(kept))
    one_a_fold = max(1, repetitions * (repetitions - 1))
    count = job.pretrain.candidates or (one_a_fold if job.pretrain.select == "target_f1" else 1)
    settings = job.pretrain.model_dump(exclude={"trainer"}) | _trainer_settings(job)
    params = flatten({"source_subjects": job.source_subjects or "all", "pretrain": settings | {"candidates": count}})
    candidates = tuple(plan_pretraining(job, corpus, setup, kept, index) for index in range(count))
    # The smallest pool of any target, so that a report does not take their folds for two methods.
    people = min(len({recording.subject for recording in kept}), len(set(job.source_subjects or corpus.subjects)) - 1)
    params |= network_code(job, people, corpus.ring)
    return Pool(candidates, params | _pretraining_code(job), tags, tuple(notes))


def _source_recordings(corpus: Corpus, target: int, subjects: Sequence[int] | None) -> tuple[Recording, ...]:
    """All repetitions of `subjects`, or of everyone, apart from the target."""
    if unknown := set(subjects or ()) - {*corpus.subjects, *corpus.dropped_subjects, *corpus.absent_subjects}:
        raise EmgtlError(
            f"source_subjects names {ranges(unknown)}, out of range: the subjects of {corpus.name} are "
            f"{ranges(corpus.subjects)}. Choose among those."
        )
    chosen = set(subjects or corpus.subjects) - {target}
    return tuple(recording for recording in corpus.recordings if recording.subject in chosen)


def _trainer_settings(method: Method) -> dict[str, object]:
    return {"trainer": method.pretrain.trainer.keyed()} if method.model.gradient else {}


def _pretraining_code(method: Method) -> dict[str, str]:
    trainer = method.pretrain.trainer if method.model.gradient else None
    return training_code("pretrain.trainer", trainer, method.strategy.alignment)


def plan_pretraining(
    job: Method, corpus: Corpus, setup: Setup, pool: Sequence[Recording], index: int = 0
) -> PretrainTask:
    split, alignment = source_split(pool, index), job.strategy.alignment
    require_windows(split, job.window, "the pre-training")
    own = {
        "pretrain": {"seed": job.pretrain.seed} | _trainer_settings(job),
        "candidate": index,
        "alignment": alignment and alignment.model_dump(),
    }
    params = setup.params() | flatten(own) | _pretraining_code(job)
    # How copies are handled shows in the content, so targets whose pool is the same share a network.
    del params["dataset.duplicates"]
    content = [digest_recordings(split.train), digest_recordings(split.val)]
    if alignment:  # which recordings are one person's matters only here
        content += [digest_recordings(own) for _, own in groupby(pool, key=lambda recording: recording.subject)]
    subjects = ranges(recording.subject for recording in pool)
    name = f"{job.model.name} pre-training on {'aligned ' * bool(alignment)}subjects {subjects[:150]}"
    identity = RunIdentity(
        schema.PRETRAINING,
        run_key(params, *content),
        name + f" #{index}" * (index > 0),
        params | {"source_subjects": subjects},
        data_tags(corpus) | {schema.SOURCES_DIGEST: digest_recordings(pool)},
        run_key(earlier, *content) if (earlier := first_release_params(params)) else None,
    )
    return PretrainTask(identity, setup, split, job.pretrain.trainer, derive_seed(job.pretrain.seed, index), alignment)


@dataclass
class Plan:
    folds: dict[str, FoldTask] = field(default_factory=dict)
    pretrainings: dict[str, PretrainTask] = field(default_factory=dict)
    corpora: dict[tuple[DatasetSource, Folders], Corpus] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)  # an ordered set

    def corpus(self, setup: Setup) -> Corpus:
        return self.corpora[setup.source, setup.folders]


def make_plan(jobs: Iterable[Job]) -> Plan:
    """Jobs that come to the same fold or pre-training share one task."""
    planner = _Planner()
    for job in jobs:
        planner.add(job)
    if not planner.plan.folds:
        raise EmgtlError(" ".join(["There is nothing to run.", *list(planner.skipped)[:_MOST_REASONS]]))
    planner.note_uneven_counts()
    return planner.plan


class _Planner:
    def __init__(self) -> None:
        self.plan = Plan()
        self.skipped: dict[str, None] = {}
        self._folds: dict[Any, list[Fold]] = {}
        self._pools: dict[Any, Pool] = {}

    def add(self, job: Job) -> None:
        job.check_pairing()
        corpus = self._corpus(job)
        self._note(*job.signal_notes(corpus))
        job = job.for_signal(corpus)
        job.check_stream(corpus)
        if not self._has_target(job, corpus):
            return
        if not (folds := self._all_folds(job, corpus)):
            return
        if job.features and job.model.reads != "features":
            self._note(f"model={job.model.name} reads raw windows, so features= does not apply to it.")
        if job.class_weights and not job.strategy.trains:
            self._note(f"strategy={job.strategy.name} does not train on the target, so class_weights= does not apply.")
        if (alignment := job.strategy.alignment) and alignment.ring and not corpus.ring:
            self._note(f"The electrodes of {corpus.name} are not marked as a ring, so alignment tries no rotations.")
        setup = job.setup(job.dataset, corpus)
        self._note(*(f"Warning: {caution}" for caution in job.cautions(corpus)))
        pool = self._pool(job, corpus, setup) if job.strategy.pretrains else Pool()
        own = {
            "strategy": job.strategy.model_dump(mode="json"),
            "protocol": job.protocol.model_dump(mode="json"),
            "trainer": job.trainer.keyed() if job.trains_by_gradient else None,
            "class_weights": job.class_weights if job.strategy.trains else None,
            "best_features": job.best_features,
            "best_features_by": job.best_features_by,
            "rest": job.rest,
            "lag": job.lag,
            "subject": job.subject,
            "seed": job.seed,
            "adapt": job.adapt or None,
            "smooth": job.smooth or None,
            "gate": True if job.gate == 1 else job.gate or None,
            "activity_digest": self._activity_digest(job, corpus),
        }
        params = setup.params() | pool.params | flatten(own) | _code(job, corpus)
        tags = data_tags(corpus) | pool.tags | {schema.SUBJECT_DIGEST: corpus.subject_digests[job.subject]}
        if job.stream:
            tags[schema.SAW] = job.saw()
        if leaks := job.leaks():
            tags[schema.LEAK] = "; ".join(leaks)
        for fold in choose_folds(folds, job.fold):
            split = self._split(job, fold, corpus)
            identity = _identity(job, fold, split, pool, params, tags | _factor_tags(corpus, split))
            seed = derive_seed(job.seed, job.subject, fold.repetitions, fold.index)
            self.plan.folds[identity.key] = FoldTask(
                identity=identity,
                setup=setup,
                split=split,
                trainer=job.trainer,
                seed=seed,
                strategy=job.strategy,
                candidates=pool.candidates,
                select_on_target=job.pretrain.select == "target_f1",
                save_model=job.save_models,
                class_weights=job.class_weights,
                best_features=job.best_features,
                stream=job.stream,
                best_features_by=job.best_features_by,
                rest=job.rest,
                lag=job.lag,
            )
        if len(self.plan.folds) > MAX_FOLDS:
            raise EmgtlError(f"This sweep has more than {MAX_FOLDS:,} folds, the limit. Split it in several.")

    def _note(self, *texts: str) -> None:
        self.plan.notes |= dict.fromkeys(texts)

    def _skip(self, reason: str) -> None:
        self.skipped[reason] = None
        self._note(reason)

    def note_uneven_counts(self) -> None:
        counts = defaultdict(set)
        for (corpus, protocol, _, asked), folds in self._folds.items():
            if asked is None and folds and folds[0].tested_on is None:  # the report pools those
                counts[corpus, protocol].add(folds[0].repetitions)
        for (_, protocol), own in counts.items():
            if len(own) > 1:
                self._note(
                    f"With protocol={protocol.name} the subjects use {ranges(own)} repetitions, and results are kept "
                    f"apart by that count. To test over all of them together, set repetitions={min(own)}."
                )

    def _corpus(self, job: Job) -> Corpus:
        if (job.dataset, job.folders) not in self.plan.corpora:
            corpus = self.plan.corpora[job.dataset, job.folders] = load_corpus(job.dataset, job.folders)
            self._note(*corpus.notes)
            if hasattr(job.dataset, "ring"):
                self._note(*ring_advice(corpus, "dataset.ring"))
        return self.plan.corpora[job.dataset, job.folders]

    def _activity_digest(self, job: Job, corpus: Corpus) -> str | None:
        if not isinstance(job.protocol, Interrupted):
            return None
        if (key := (job.protocol.activity, job.folders)) not in self.plan.corpora:
            self.plan.corpora[key] = load_corpus(*key)
            self._note(*self.plan.corpora[key].notes)
        if not (activity := self.plan.corpora[key]).info.like(corpus.info):
            raise EmgtlError(
                f"{corpus.name} has {corpus.info}, but the activity in {activity.name} has {activity.info}. Name "
                "recordings of the same armband, as in dataset@protocol.activity=folder protocol.activity.root=DIR."
            )
        return f"x{activity.digest[:8]}"

    def _has_target(self, job: Job, corpus: Corpus) -> bool:
        self._note(*require_recordings(job.dataset, corpus, [job.subject]))
        if job.subject in corpus.dropped_subjects:
            self._skip(f"Subject {job.subject} is skipped: dataset.duplicates=drop removed all it had.")
        elif job.subject in corpus.absent_subjects:
            self._skip(f"Subject {job.subject} is skipped: this copy of {corpus.name} has no recordings of it.")
        elif job.subject not in corpus.by_subject:
            raise EmgtlError(
                f"subject={job.subject} is out of range: the subjects of {corpus.name} are "
                f"{ranges(corpus.subjects)}. Choose one of those."
            )
        return job.subject in corpus.by_subject

    def _all_folds(self, job: Job, corpus: Corpus) -> list[Fold]:
        """Empty for a subject that is passed over."""
        which = (corpus, job.protocol, job.subject, job.repetitions)
        if which not in self._folds:
            try:
                self._folds[which] = job.protocol.all_folds(corpus, job.subject, job.repetitions)
            except TooFewRepetitionsError as error:
                if not corpus.uneven:
                    raise
                self._skip(f"Subject {job.subject} is skipped with protocol={job.protocol.name}: {error}")
                self._folds[which] = []
        return self._folds[which]

    def _pool(self, job: Job, corpus: Corpus, setup: Setup) -> Pool:
        which = (
            corpus,
            job.subject,
            job.source_subjects,
            job.pretrain,
            job.strategy.alignment,
            job.pretrain.trainer.model_dump_json(),
            *setup.params().items(),
        )
        if which not in self._pools:
            pool = self._pools[which] = plan_pool(job, corpus, setup)
            self._note(*pool.notes)
            self.plan.pretrainings |= {task.key: task for task in pool.candidates}
        return self._pools[which]

    def _split(self, job: Job, fold: Fold, corpus: Corpus) -> Split:
        split = fold.split if job.dataset.duplicates == "keep" else fold.split.guarded()
        if split != fold.split:
            self._note(f"Subject {job.subject}: copies of a fold's held-out recordings do not train it.")
        updates = job.follows_sessions and job.task != "regression"
        if split.labelled and (getattr(job.protocol, "pooled", None) or not updates):
            split = replace(split, train=split.train + split.labelled, labelled=())
        require_windows(split, job.window, f"subject {job.subject}, fold {fold.index}", job.protocol.calibrates)
        if job.validates or job.protocol.validates:
            return job.protocol.with_validation(split, job.window, corpus)
        return split


def _code(job: Job, corpus: Corpus) -> dict[str, str]:
    own = component_code("strategy", job.strategy) | component_code("protocol", job.protocol)
    own |= discriminant_code(job, aligns=job.strategy.alignment is not None)
    if job.stream:
        own |= stream_code(job.adapt or (job.follows_sessions and job.saw() != "nothing"), job.smooth)
    has_rest = rest_class(corpus.classes, job.rest) is not None
    own |= following_code(job.adapt and job.strategy.brings_signal_model and has_rest, job.adapts and not corpus.ring)
    if job.adapts:
        own |= adapting_code(job, corpus, job.subject)
    return own | training_code("trainer", job.trainer if job.trains_by_gradient else None, job.strategy.alignment)


def _factor_tags(corpus: Corpus, split: Split) -> dict[str, str]:
    """The values that each of a folder's factors has in the test part."""
    if not corpus.factors:
        return {}
    found = grouped(pair for recording in split.test for pair in corpus.factors_of(recording).items())
    values = {factor: " ".join(dict.fromkeys(own)) for factor, own in found.items() if factor != SESSION}
    text = json.dumps(values, ensure_ascii=False)
    return {schema.FACTORS: text} if values and len(text) <= schema.MAX_TAG_LENGTH else {}


def _identity(
    job: Job, fold: Fold, split: Split, pool: Pool, params: dict[str, str], tags: dict[str, str]
) -> RunIdentity:
    parts = {name: ",".join(map(str, repetitions_of(part))) or None for name, part in split.parts().items()}
    params = params | flatten(
        {"repetitions": fold.repetitions, "fold": fold.index, "session": fold.session, "split": parts}
    )
    if fold.tested_on is not None:
        # Values of a factor may share their repetitions' numbers, which then do not tell which recordings these are.
        content = run_key({name: digest_recordings(part) for name, part in split.parts().items()})
        own = {"digest": f"x{content[:12]}", "all": job.repetitions is None or None}
        params |= flatten({"tested_on": fold.tested_on, "split": own})
    key = run_key(params, tags[schema.SUBJECT_DIGEST], *(candidate.key for candidate in pool.candidates))
    name = f"{job.model.name} {job.strategy.name} s{job.subject:02} r{fold.repetitions} f{fold.index:02}"
    name += " adapt" * job.adapt + " smooth" * job.smooth + f" gate {job.gate:g}" * bool(job.gate)
    name += f" seed {job.seed}" * (job.seed != 0) + " (leaks)" * (schema.LEAK in tags)
    name += " (simulated)" * (schema.SIMULATED in tags)
    earlier = first_release_params(params)
    starts = [candidate.identity.earlier_key or "" for candidate in pool.candidates]
    earlier_key = run_key(earlier, tags[schema.SUBJECT_DIGEST], *starts) if earlier and earlier != params else None
    return RunIdentity(schema.FOLD, key, name, params, tags, earlier_key)
