"""Serve a page on which to connect an armband, record gestures, calibrate a decoder, try it and test it.

examples:
  emgtl live                                     without an armband, choose the simulated wearer
  emgtl live device=myo decoder=myo              a Myo and the built-in decoder, with no recording
  emgtl live source=MyStream recordings=alice    an LSL stream, and the folder for its takes
  emgtl live stand_in=DIR rate=200               a stand-in answers the cues from these recordings
"""

from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _live(invocation: Invocation) -> None:
    from emgtl.cli.live import live

    live(invocation)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("live", __doc__, _live, argv)


if __name__ == "__main__":
    main()
