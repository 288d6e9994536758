"""What makes a run the run it is, and what it yields."""

import json
from dataclasses import dataclass, field

from emgtl.datasets.corpus import Corpus
from emgtl.study._tracking import schema


@dataclass(frozen=True)
class RunIdentity:
    kind: str
    key: str
    name: str
    params: dict[str, str]
    tags: dict[str, str]
    earlier_key: str | None = None  # its key in the first release, which did not key users' classes


@dataclass(frozen=True)
class RunResult:
    metrics: dict[str, float]
    curves: dict[str, list[float]]
    tags: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


def data_tags(corpus: Corpus) -> dict[str, str]:
    tags = {schema.DATA_DIGEST: corpus.digest, schema.CLASSES: json.dumps(corpus.classes, ensure_ascii=False)}
    return tags | ({schema.SIMULATED: "true"} if corpus.simulated else {})
