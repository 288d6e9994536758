"""What a mean hides about decoding a stream: the sessions that adapting harms, and the people who fare worst."""

import math
from collections.abc import Sequence

import pandas as pd

from emgtl.analysis import words
from emgtl.analysis.conditions import Condition, panels
from emgtl.analysis.folds.columns import BY_SESSION, FLAGS, LEFT_ON, RECALLS, STREAM_MEASURES, activity_names
from emgtl.analysis.options import Options
from emgtl.analysis.statistics.hypotheses import without_adapting
from emgtl.analysis.statistics.summary import cell_scores, person_means, twin_sets
from emgtl.evaluation._interrupted import AN_HOUR
from emgtl.evaluation._measures import SCORE

HARM = SCORE["f1"].harm  # a released name. Each score has its own.
MOST_AN_HOUR = f"{AN_HOUR}_most"  # of one person
_COLUMNS = ["condition", "saw", "metric", "people", "mean", "worst_tenth", "harmed", "paired", "harmed_share"]


def is_stream(condition: Condition) -> bool:
    flagged = any(condition.settings.get(name, "false") != "false" for name in FLAGS)
    return condition.protocol in BY_SESSION or flagged or bool((condition.rows[STREAM_MEASURES] != "").any(axis=None))


def session_gains(adapting: Condition, fixed: Condition, options: Options) -> pd.Series:
    """What adapting adds in each person's each session that both have. Seeds and twins are averaged.

    A gain is positive for a better score. In the user's units it is a share of the fixed decoder's score.
    """
    score = SCORE[metric := options.metric_of(adapting)]
    before = cell_scores(fixed.rows, metric)
    gains = score.sign * (cell_scores(adapting.rows, metric) - before)
    gains = (gains / before.where(gains != 0, 1) if score.relative else gains).dropna()
    gains = gains.groupby(level=["subject", "fold"]).mean()
    twins = twin_sets(adapting.rows) if options.merge_twins else []
    gains = gains.rename({subject: members[0] for members in twins for subject in members}, level="subject")
    return gains.groupby(level=["subject", "fold"]).mean().round(9)


def harm_rule(metric: str) -> str:
    """What harmed sessions do, as in "the sessions that lose over 0.05"."""
    score = SCORE[metric]
    if score.higher_is_better:
        return f"lose over {score.harm:g}"
    return f"add over {words.percent(score.harm) if score.relative else f'{score.harm:g}'} to the {score.title}"


def _line(condition: Condition, panel: Sequence[Condition], options: Options) -> dict[str, object]:
    score = SCORE[metric := options.metric_of(condition)]
    people = person_means(cell_scores(condition.rows, metric), condition, options)
    line: dict[str, object] = {"condition": condition.name, "saw": condition.saw, "metric": metric}
    line |= {"people": len(people), "mean": people.mean()}
    line["worst_tenth"] = score.sign * (score.sign * people).nsmallest(math.ceil(len(people) / 10)).mean()
    if (fixed := without_adapting(condition, panel)) and len(gains := session_gains(condition, fixed, options)):
        harmed = gains < -score.harm
        line |= {"harmed": harmed.sum(), "paired": len(gains), "harmed_share": harmed.mean()}
    for name in (*STREAM_MEASURES, *RECALLS, *LEFT_ON, *activity_names(condition.rows)):
        if (condition.rows[name] != "").any() and len(cells := cell_scores(condition.rows, name)):
            line |= {name: (each := person_means(cells, condition, options)).mean(), f"{name}_folds": len(cells)}
            line[f"{name}_most"] = each.max()
    return line


def summarise_sessions(conditions: Sequence[Condition], options: Options) -> pd.DataFrame:
    """The rows of sessions.csv: one for each condition of a data set and protocol in which streams were decoded."""
    lines = [_line(c, panel, options) for panel in panels(conditions) if any(map(is_stream, panel)) for c in panel]
    measures = [name + suffix for name in STREAM_MEASURES for suffix in ("", "_folds")]
    found = {name for line in lines for name in line if not name.endswith(("_folds", "_most")) or name == MOST_AN_HOUR}
    measures += [name for name in (*RECALLS, *LEFT_ON, MOST_AN_HOUR) if name in found] + activity_names(found)
    return pd.DataFrame(lines, columns=[*_COLUMNS, *measures])
