"""The `train` command: run the study, and say what failed or what to do next."""

import shlex
import sys
from collections.abc import Sequence

from emgtl.config.composer import Invocation
from emgtl.config.overrides import for_shell
from emgtl.study.folder import Log
from emgtl.study.runner import SweepSettings
from emgtl.study.train import train

__all__ = ["Log", "SweepSettings", "run_study"]


def run_study(invocation: Invocation) -> int:
    """Run the command, and return its exit status. From Python, use `emgtl.run_study`."""
    report = train(invocation)
    if report.error:
        print(f"\nError: {report.error}", file=sys.stderr)
        return 1
    if not report.dry_run and not report.best_params:
        print(f"\nNext: {_analyze_command(invocation.overrides)}")
    return 0


def _analyze_command(overrides: Sequence[str]) -> str:
    store = [for_shell(override) for override in overrides if override.startswith(("output_dir=", "tracking."))]
    return shlex.join(["python", "-m", "emgtl.analyze", *store])
