"""The protocol for a wearer who records nothing beforehand."""

from emgtl.datasets.corpus import Corpus
from emgtl.errors import EmgtlError
from emgtl.evaluation.protocols import Fold, Protocol, Split


class NoCalibration(Protocol):
    """Each session is a fold, and all of it is decoded as one stream. Nothing of the wearer trains."""

    streams = True
    calibrates = False

    name: str = "no_calibration"

    def all_folds(self, corpus: Corpus, subject: int, repetitions: int | None) -> list[Fold]:
        if repetitions:
            raise EmgtlError(f"protocol={self.name} trains on no repetitions of the wearer. Leave out repetitions=.")
        sessions = corpus.sessions(subject).items()
        return [Fold(index, 0, Split((), (), own), session=session) for index, (session, own) in enumerate(sessions)]
