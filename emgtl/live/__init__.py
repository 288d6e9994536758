"""Sources of live samples, sinks of decisions, and the decoder that runs between them."""

from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> None:
    """The command `emgtl live`."""
    from emgtl.live.__main__ import main as command

    command(argv)
