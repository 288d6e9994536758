"""The pre-training of a target: whose recordings it may use, and its tasks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from emgtl._utils.keys import derive_seed, flatten, run_key
from emgtl.datasets.base import ranges
from emgtl.datasets.corpus import Corpus, Recording, digest_recordings
from emgtl.datasets.duplicates import count_by_subject, without
from emgtl.datasets.loading import require_recordings
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import repetitions_of, require_windows, source_split
from emgtl.study._code_keys import first_release_params, training_code
from emgtl.study._job import Job, Method
from emgtl.study._tasks import PretrainTask, Setup
from emgtl.study._tracking import schema
from emgtl.study._tracking.identity import RunIdentity, data_tags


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
    return Pool(candidates, params | _code(job), tags, tuple(notes))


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


def _code(method: Method) -> dict[str, str]:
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
    params = setup.params() | flatten(own) | _code(job)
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
