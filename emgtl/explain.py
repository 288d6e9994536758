"""Rank a model's features by impurity, and by permutation on held-out repetitions.

  emgtl explain dataset=uci model=random_forest
  emgtl explain -m dataset=uci 'subject=range(36)' features=td_pooled

It fits each fold as `train` would, and records nothing in MLflow.
"""

from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _explain(invocation: Invocation) -> None:
    from emgtl.cli.explain import explain

    explain(invocation)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("explain", __doc__, _explain, argv, sweeps=True)


if __name__ == "__main__":
    main()
