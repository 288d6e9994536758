"""Show how a recording or a folder is read: what each column is taken for and why, the rate, and a picture.

  emgtl inspect trial.csv
  emgtl inspect my_study rate=200 out=my_study.png

It takes the keys that `calibrate`, `predict` and `dataset=folder` read files with.
"""

import re
import sys
from collections.abc import Sequence
from pathlib import Path

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _inspect(invocation: Invocation) -> None:
    from emgtl.cli.inspect import inspect

    inspect(invocation)


def _with_input_key(arguments: Sequence[str]) -> list[str]:
    """The first argument may be a bare path."""
    first = arguments[0] if arguments else "-"
    if first.startswith("-") or (re.match(r"[+~]*[\w.]+=", first) and not Path(first).exists()):
        return list(arguments)
    escaped = re.sub(r"(\\*)('|$)", lambda found: 2 * found[1] + ("\\'" if found[2] else ""), first)
    return [f"input='{escaped}'", *arguments[1:]]


def main(argv: Sequence[str] | None = None) -> None:
    run_command("inspect", __doc__, _inspect, _with_input_key(sys.argv[1:] if argv is None else argv))


if __name__ == "__main__":
    main()
