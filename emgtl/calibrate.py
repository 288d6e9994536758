"""Make a decoder for one wearer from a folder of recordings, and score it on held-out repetitions.

examples:
  emgtl calibrate recordings=DIR rate=200 out=me.emgtl
  emgtl calibrate recordings=DIR rate=200 model=auto       keep the best of a few quick models
  emgtl calibrate recordings=DIR rate=200 dataset=myo      pre-train on a data set from the same armband
  emgtl calibrate recordings=DIR pretrained=FILE           start from a study's pre-trained model
  emgtl calibrate recordings=DIR pattern='{gesture}_{repetition}.csv'
  emgtl calibrate recordings=TODAY decoder=me.emgtl out=today.emgtl      update a decoder, with labels or without
"""

import sys
from collections.abc import Sequence
from functools import partial

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _calibrate(invocation: Invocation, auto: bool) -> None:
    from emgtl.cli.calibrate import calibrate

    calibrate(invocation, auto)


def main(argv: Sequence[str] | None = None) -> None:
    # It is no config of a model, but a choice among several. The first of them stands in for it.
    given = list(sys.argv[1:] if argv is None else argv)
    arguments = ["model=discriminant" if argument == "model=auto" else argument for argument in given]
    run_command("calibrate", __doc__, partial(_calibrate, auto=arguments != given), arguments)


if __name__ == "__main__":
    main()
