"""The page on brief gestures says what the committed folds say."""

from functools import cache

import pandas as pd
from analysis_samples import ROOT
from documented import check, page, row

USUAL = {"dataset": "disco", "model": "bursts", "strategy": "scratch", "repetitions": "5", "fold": "0"}
UNSET = ("adapt", "gate", "protocol.rotation", "dataset.classes")


@cache
def table():
    return pd.read_csv(ROOT / "results/events/folds.csv", dtype=dict.fromkeys([*USUAL, *UNSET], str))


def folds(protocol, **settings):
    """A setting of None may have any value."""
    rows, wanted = table(), USUAL | dict.fromkeys(UNSET, "") | {"protocol": protocol} | settings
    for key, value in wanted.items():
        rows = rows if value is None else rows[rows[key].fillna("").str.lower().replace("false", "") == value]
    assert len(rows)
    return rows


def each(rows, metric="right"):
    return rows.groupby("subject")[metric].mean()


def halves(rows, metric="right"):
    own = each(rows, metric)
    return [f"{part.mean():.3f}" for part in (own, own[own.index % 2 == 0], own[own.index % 2 == 1])]


def line(name, rows):
    right, own = round((rows["right"] * rows["gestures"]).sum()), each(rows)
    worst, delay = f"{own.min():.2f} (subject {own.idxmin()})", f"{each(rows, 'peak_delay').median():.2f}"
    return row(name, f"{right:,} of {rows['gestures'].sum():,.0f}", *halves(rows), worst, delay)


def false(name, rows, right="right", events="false_events"):
    count, hours = rows[events].sum(), rows["activity_hours"].sum()
    odd = rows[rows["subject"] % 2 == 1]
    rates = f"{count / hours:.1f}", f"{odd[events].sum() / odd['activity_hours'].sum():.1f}"
    return row(name, *halves(rows, right), f"{count:.0f}", *rates, f"{rows[events].max():.0f}")


def lines():
    same, later = folds("holdout"), "cross_session"
    yield line("Same day", same)
    yield line("Same day, adapting", folds("holdout", adapt="true"))
    yield line("Next day", folds(later))
    yield line("Next day, adapting", folds(later, adapt="true"))
    yield line("The same, rotated by 3", folds(later, adapt="true", **{"protocol.rotation": "3"}))
    nothing = folds("no_calibration", strategy="population", repetitions="0", fold=None, adapt="true")
    yield line("No calibration, adapting", nothing)
    yield line("`kanoga`", folds("time_split", dataset="kanoga", repetitions="3"))
    missed, wrong, doubled = (round((same[name] * same["gestures"]).sum()) for name in ("missed", "wrong", "doubled"))
    yield f"{missed} gestures were missed, {wrong} got a wrong name and {doubled} gave several events"
    yield f"{same['events_in_rest'].sum():.0f} events in {same['rest_minutes'].sum():.0f} minutes of rest"
    fixed, adapting = (folds(later, fold="1", adapt=adapt)["right"].item() for adapt in ("", "true"))
    yield f"{fixed:.3f} fixed and {adapting:.3f} adapting"

    for name, settings in {
        "`bursts` with other people": {"strategy": "align"},
        "`bursts`": {},
        "`burst_lda`": {"model": "burst_lda"},
        "`burst_dtw`": {"model": "burst_dtw"},
    }.items():
        curve = [halves(folds("holdout", repetitions=count, **settings))[0] for count in "1235"]
        yield row(name, *curve, *[halves(folds(later, **settings))[0] if "strategy" not in settings else ""])

    daily, snap = "interrupted", {"right": "right.snap", "events": "false_events.snap"}
    alone = folds(daily, gate="1.5", **{"dataset.classes": None}).dropna(subset="dataset.classes")
    yield false("`gate=true`", folds(daily, gate="true"))
    adapting = folds(daily, gate="true", adapt="true")
    yield false("The same, adapting", adapting[adapting["protocol.before"] == 0])
    yield false("Adapting, with five repetitions before the activity", adapting[adapting["protocol.before"] == 5])
    yield false("Wake: snap among nine", folds(daily, gate="1.5"), **snap)
    yield false("Wake: snap alone", alone, **snap)
    yield f"{folds(daily, gate='true')['activity_hours'].sum():.1f} hours"
    twice = sum(rows["false_twice.snap"].sum() for rows in (alone, folds(daily, gate="1.5")))
    yield f"Two false snaps came within two seconds {twice:.0f} times"


def test_the_page_has_the_folds_figures():
    check(page("docs/results/brief-gestures.md"), lines())
