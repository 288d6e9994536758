"""What a job asks of the data, and the message when the data cannot give it."""

from collections.abc import Iterator, Sequence

from emgtl.datasets.base import DatasetSource, Window
from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import Split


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


def require_windows(split: Split, window: Window, where: str, trains: bool = True) -> None:
    if trains and not split.train:
        raise EmgtlError(
            f"In {where}, every training recording is a copy of a held-out one. "
            "See `emgtl audit`, and use dataset.duplicates=drop."
        )
    for name, part in split.parts().items():
        if part and not any(recording.length >= window.size for recording in part):
            longest = max(recording.length for recording in part)
            raise EmgtlError(
                f"window.size={window.size} leaves {where} without {name} windows: its longest recording "
                f"there has {longest} samples. Lower window.size."
            )
