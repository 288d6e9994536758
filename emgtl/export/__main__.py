"""Write a decoder as C or ONNX, or save a study's run as a decoder. The suffix of out= says which.

examples:
  emgtl export decoder=me.emgtl out=me.c smooth=true         C99 for a microcontroller, and me.h
  emgtl export decoder=me.emgtl out=me.onnx
  emgtl export decoder=taps.emgtl out=taps.c gate=true       brief gestures, as C only
  emgtl export decoder=grip.emgtl out=grip.onnx lag=0.2      a regression, as C or ONNX
  emgtl export run='lda scratch s00 r8 f00' out=s00.emgtl    a run's name or ID, in output_dir
"""

from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _export(invocation: Invocation) -> None:
    from emgtl.cli.export import export

    export(invocation)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("export", __doc__, _export, argv)


if __name__ == "__main__":
    main()
