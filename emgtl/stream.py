"""Decode a Lab Streaming Layer stream live, and publish the decisions as another.

examples:
  emgtl stream decoder=me.emgtl                  the one stream of the type EMG
  emgtl stream list=true                         the streams that are there
  emgtl stream decoder=me.emgtl source=Myo vote=3
  emgtl stream decoder=myo device=myo            a Myo through LibEMG, and the built-in decoder
  emgtl stream decoder=me.emgtl replay=FILE      a recording, at real speed
"""

from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _stream(invocation: Invocation) -> None:
    from emgtl.cli.stream import stream

    stream(invocation)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("stream", __doc__, _stream, argv)


if __name__ == "__main__":
    main()
