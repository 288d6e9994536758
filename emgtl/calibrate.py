"""Make a decoder for one wearer from a folder of recordings, and score it on held-out repetitions.

examples:
  emgtl calibrate recordings=DIR rate=200 out=me.emgtl
  emgtl calibrate recordings=DIR rate=200 dataset=myo      pre-train on a data set from the same armband
  emgtl calibrate recordings=DIR pretrained=FILE           start from a study's pre-trained model
  emgtl calibrate recordings=DIR pattern='{gesture}_{repetition}.csv'
  emgtl calibrate recordings=TODAY decoder=me.emgtl out=today.emgtl      update a decoder, with labels or without
"""

from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _calibrate(invocation: Invocation) -> None:
    from emgtl.cli.calibrate import calibrate

    calibrate(invocation)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("calibrate", __doc__, _calibrate, argv)


if __name__ == "__main__":
    main()
