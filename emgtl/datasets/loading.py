"""A data set as every command sees it: loaded, checked, and with the classes that were asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from emgtl.datasets._targets import find_gesture, with_cues
from emgtl.datasets.base import DatasetSource, Folders
from emgtl.datasets.corpus import MIXED, Corpus
from emgtl.datasets.duplicates import drop_copies
from emgtl.datasets.runs import join_runs
from emgtl.errors import EmgtlError


def load_corpus(source: DatasetSource, folders: Folders) -> Corpus:
    """The recordings of the chosen classes, without copies if those are to be dropped."""
    corpus = source.load(folders)
    corpus = with_task(source, drop_copies(corpus) if source.duplicates == "drop" else corpus)
    return with_cues(corpus, source.cues) if source.cues else corpus


def require_recordings(source: DatasetSource, corpus: Corpus, subjects: Sequence[int] | None) -> Iterator[str]:
    """Refuses if these subjects, or any, lack a recording. If the user allows that, it yields notes."""
    problems = [problem for problem in corpus.problems if subjects is None or problem.subject in subjects]
    if problems and not source.allow_incomplete:
        more = f" `emgtl audit` lists {len(problems) - 1} more." if len(problems) > 1 else ""
        raise EmgtlError(
            f"{problems[0].message}{more} Restore the file from the published data, "
            "or go on without it with dataset.allow_incomplete=true."
        )
    for subject in sorted({problem.subject for problem in problems}):
        own = [problem for problem in problems if problem.subject == subject]
        yield f"Subject {subject}: going on without {len(own)} of its recordings. {own[0].message}"


def with_task(source: DatasetSource, corpus: Corpus) -> Corpus:
    names, prefix = corpus.classes, source.key_prefix
    if not names and not source.classes:  # recordings without labels
        return corpus
    named = {find_gesture(names, wanted, f"{prefix}classes") for wanted in source.classes or ()}
    kept = sorted(named) or source.usual_classes(corpus)
    numbers = {gesture: place for place, gesture in enumerate(kept)}
    classes = tuple(names[gesture] for gesture in kept)
    if source.against_rest is not None:
        one = find_gesture(names, source.against_rest, f"{prefix}against_rest")
        numbers = dict.fromkeys(kept, 1) | {one: 0}
        classes = (names[one], f"not {names[one]}")[: len(set(numbers.values()))]
    if len(classes) < (1 if getattr(source, "markers", None) else 2):
        raise EmgtlError(f"Only the class {classes[0]} is left, and a model needs two. Record or name more gestures.")
    if source.labels == "majority":
        if not corpus.continuous:
            raise EmgtlError(f"{corpus.name} has one gesture a recording, so dataset.labels=majority does not apply.")
        return replace(join_runs(corpus, [numbers.get(g, MIXED) for g in range(len(names))]), classes=classes)
    if classes == names:
        return corpus
    recordings = [r._replace(gesture=numbers[r.gesture]) for r in corpus.recordings if r.gesture in numbers]
    problems = tuple(problem for problem in corpus.problems if problem.gesture in (*numbers, MIXED))
    emptied = set(corpus.subjects) - {recording.subject for recording in recordings}
    absent = tuple(sorted({*corpus.absent_subjects, *emptied}))
    return replace(
        corpus, classes=classes, recordings=tuple(sorted(recordings)), problems=problems, absent_subjects=absent
    )
