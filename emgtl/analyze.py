"""Turn the recorded runs into statistics, figures, LaTeX tables and a report.

examples:
  emgtl analyze                                    the runs in multirun/
  emgtl analyze folds=results/paper/folds.csv      a report's table of folds, without MLflow
  emgtl analyze dataset=3dc subject=0-10           filter; any other setting as +where.trainer.lr=0.001
  emgtl analyze 'compare=[fc_reset@4,scratch@8]'   test any two conditions; "as good as" is within margin=
  emgtl analyze metric=accuracy                    or f1, f1_macro, balanced_accuracy
  emgtl analyze subject=odd                        the half that a method was not tuned on
"""

import sys
from collections.abc import Sequence

from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation


def _analyze(invocation: Invocation) -> None:
    values = invocation.values()
    # Imported here so that --help and a mistyped key answer at once.
    from emgtl._utils.settings import parse
    from emgtl.cli.analyze import AnalyzeSettings, run_analysis

    findings, page = run_analysis(parse(AnalyzeSettings, values))
    encoding = sys.stdout.encoding or "utf-8"
    text = f"{findings}Report: {page}".replace("−", "-").replace("–", "-")
    print(text.encode(encoding, "replace").decode(encoding))


def main(argv: Sequence[str] | None = None) -> None:
    run_command("analyze", __doc__, _analyze, argv)


if __name__ == "__main__":
    main()
