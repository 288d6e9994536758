"""Run a study, and record each fold in MLflow. Run again, it does only what is missing.

  emgtl train subject=0 strategy=fc_reset fold=0
  emgtl train -m 'subject=range(22)' strategy=fc_reset,no_reset
  emgtl train experiment=paper fold=balanced

It uses every core; hydra.launcher.n_jobs=N sets the number of workers.
"""

from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _train(invocation: Invocation) -> int:
    from emgtl.cli.train import run_study

    return run_study(invocation)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("train", __doc__, _train, argv, sweeps=True)


if __name__ == "__main__":
    main()
