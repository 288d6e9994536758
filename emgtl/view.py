"""Write an offline page with a recording's signals and its true and predicted labels.

example:
  emgtl view decoder=me.emgtl input=FILE out=view.html
"""

from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _view(invocation: Invocation) -> None:
    from emgtl.cli.predict import view

    view(invocation)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("view", __doc__, _view, argv)


if __name__ == "__main__":
    main()
