"""Report a data set's sessions, its copied, missing and short recordings, and its flat or clipped channels.

emgtl audit dataset=3dc
emgtl audit dataset=3dc dataset.root=/path/to/a/copy out=findings.csv
"""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from emgtl._utils.files import write_atomic
from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation

if TYPE_CHECKING:
    from emgtl.datasets.audit import Finding
    from emgtl.datasets.corpus import Corpus

_MOST_LINES = 25


def _duplicate_lines(corpus: "Corpus") -> Iterator[str]:
    from emgtl.datasets.base import ranges
    from emgtl.datasets.duplicates import copies_by_subjects

    for (subject, owner), pairs in copies_by_subjects(corpus).items():
        copy, original = pairs[0]
        whose = "its own" if subject == owner else f"subject {owner}'s"
        yield (
            f"subject {subject}: {len(pairs)} of its {len(corpus.by_subject[subject])} recordings repeat {whose} "
            f"(repetitions {ranges(c.repetition for c, _ in pairs)}), such as {copy.name} = {original.name}"
        )


def _channel_lines(findings: "list[Finding]") -> Iterator[str]:
    from emgtl.datasets.base import ranges

    by_subject = defaultdict(list)
    for finding in findings:
        by_subject[finding.subject].append(finding)
    for subject, group in by_subject.items():
        names = list(dict.fromkeys(finding.recording for finding in group))
        channels = ranges(finding.channel for finding in group if finding.channel is not None)
        yield f"subject {subject}: channels {channels}, in {len(names)} of its recordings, such as {names[0]}"


def _session_lines(corpus: "Corpus") -> Iterator[str]:
    """Who has which sessions, and what they are called. Nothing if there is only one."""
    from emgtl.datasets.base import ranges

    subjects = defaultdict(list)
    for subject in corpus.subjects:
        subjects[ranges(corpus.sessions(subject))].append(subject)
    if set(subjects) != {"0"}:
        for sessions, group in subjects.items():
            yield f"Sessions of subjects {ranges(group)}: {sessions}."
    for name in dict.fromkeys(() if corpus.factors else corpus.session_names):  # a folder's notes name its own
        named = [session for session, own in enumerate(corpus.session_names) if own == name]
        yield f"Sessions in the {name} position: {ranges(named)}."


def _print_report(corpus: "Corpus", findings: "list[Finding]") -> None:
    from emgtl.datasets.audit import KINDS

    print(
        f"{corpus.name}{' (simulated)' * corpus.simulated}: {len(corpus.subjects)} subjects, "
        f"{len(corpus.recordings):,} recordings, {sum(r.length for r in corpus.recordings):,} samples "
        f"of {corpus.channels} channels at {corpus.rate:g} Hz. Subjects and channels count from 0."
    )
    for line in (*_session_lines(corpus), *corpus.notes):
        print(line)
    for kind in KINDS:
        found = [finding for finding in findings if finding.kind == kind]
        if kind == "duplicate":
            lines = list(_duplicate_lines(corpus))
        elif kind in ("flat", "clipped"):
            lines = list(_channel_lines(found))
        else:
            lines = [f"{f.recording}: {f.detail}" if f.recording else f.detail for f in found]
        count = len({(f.subject, f.repetition, f.gesture, f.recording) for f in found})
        what = f"Recordings with {kind} channels" if kind in ("flat", "clipped") else f"{kind.title()} recordings"
        print(f"\n{what}: {count or 'none'}", *lines[:_MOST_LINES], sep="\n  ")
        if len(lines) > _MOST_LINES:
            print(f"  and {len(lines) - _MOST_LINES} more; out=findings.csv writes them all")


def _audit(invocation: Invocation) -> None:
    from emgtl.cli.outputs import check_output
    from emgtl.config.parsing import parse_data, parse_window
    from emgtl.datasets.audit import Finding, audit
    from emgtl.datasets.duplicates import drop_copies
    from emgtl.readers.csv_table import guarded

    values = invocation.values()
    out = None if values["out"] is None else Path(str(values["out"])).expanduser()
    if out:
        check_output(out, mark=",".join(Finding._fields).encode())
    source, folders = parse_data(values)
    corpus = source.load(folders)
    window = parse_window(values, lambda: corpus.rate)
    corpus = drop_copies(corpus) if source.duplicates == "drop" else corpus
    findings = audit(corpus, window.size)
    _print_report(corpus, findings)
    if out:
        table = io.StringIO()
        csv.writer(table, lineterminator="\n").writerows([Finding._fields, *(map(guarded, f) for f in findings)])
        write_atomic(out, table.getvalue())
        print(f"\nEvery finding is in {out}.")


def main(argv: Sequence[str] | None = None) -> None:
    run_command("audit", __doc__, _audit, argv)


if __name__ == "__main__":
    main()
