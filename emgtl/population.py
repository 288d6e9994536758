"""Make a decoder that needs no calibration, from many people's recordings with one kind of armband.

examples:
  emgtl population dataset=folder dataset.root=DIR dataset.rate=1000 dataset.ring=true out=lab.emgtl
  emgtl population dataset=myo_readings also=kanoga window.size=50 window.step=20 out=myo.emgtl      the built-in one
"""

from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _population(invocation: Invocation) -> None:
    from emgtl.cli.population import population

    population(invocation)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("population", __doc__, _population, argv)


if __name__ == "__main__":
    main()
