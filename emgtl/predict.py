"""Decode a recording, or a folder of them, to a CSV. Where there are labels, score it.

examples:
  emgtl predict decoder=me.emgtl input=FILE out=predictions.csv
  emgtl predict decoder=me.emgtl input=FILE vote=5 reject=0.8
"""

from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _predict(invocation: Invocation) -> None:
    from emgtl.cli.predict import predict

    predict(invocation)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("predict", __doc__, _predict, argv)


if __name__ == "__main__":
    main()
