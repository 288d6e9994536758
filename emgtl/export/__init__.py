"""A decoder as C or as ONNX."""

from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> None:
    """The command `emgtl export`."""
    from emgtl.export.__main__ import main as command

    command(argv)
