"""A data set as every command sees it."""

from emgtl.datasets.base import DatasetSource, Folders
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.duplicates import drop_copies
from emgtl.datasets.task import with_task


def load_corpus(source: DatasetSource, folders: Folders) -> Corpus:
    """The recordings of the chosen classes, without copies if those are to be dropped."""
    corpus = source.load(folders)
    return with_task(source, drop_copies(corpus) if source.duplicates == "drop" else corpus)
