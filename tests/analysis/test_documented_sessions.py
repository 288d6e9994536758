"""The README and the pages on adapting, the gate and the built-in decoder say what the committed folds say."""

from documented import check, condition, difference, outcome, page, people, row, score, section, sessions

from emgtl.analysis import words

METRIC = "balanced_accuracy"
NEUTRAL_DAYS = (0, 3, 8, 9, 11, 12, 18, 25, 26, 28)


def adapting(name, label, selector, metric=METRIC):
    """A row that sets `adapt=true` against the same without it."""
    on, off = f"{selector}/adapt:true", f"{selector}/adapt:false"
    halves = [score(name, on, metric, lambda rows, half=half: rows["subject"] % 2 == half) for half in (0, 1)]
    line = sessions(name).loc[condition(name, on).name]
    return row(
        label,
        score(name, off, metric),
        score(name, on, metric),
        *halves,
        f"{line['worst_tenth']:.3f}",
        difference(name, on, off),
        words.p_value(outcome(name, on, off).p_wilcoxon_holm),
        f"{line['harmed']:.0f} of {line['paired']:.0f}",
    )


def adaptation_lines():
    yield adapting("sessions", "`ciil`, turned by 45°", "ciil")
    yield adapting("sessions", "`myo_readings`", "myo_readings/smooth:false")
    yield adapting("sessions", "`kanoga_days`, 8 gestures", "dataset.gestures:basic")
    yield adapting("sessions", "3DC, as recorded", "3dc/protocol.rotation:null", "f1")
    yield adapting("sessions", "3DC, rotated by 3 electrodes", "3dc/protocol.rotation:3", "f1")
    days = (
        lambda rows: rows["session"].astype(int).isin(NEUTRAL_DAYS),
        lambda rows: ~rows["session"].astype(int).isin(NEUTRAL_DAYS),
        lambda rows: rows["subject"] % 2 == 0,
        lambda rows: rows["subject"] % 2 == 1,
    )
    for label, labelled, unlabelled in (
        ("Nothing", 0, 0),
        ("Two repetitions without labels", 0, 2),
        ("One repetition with labels", 1, 0),
    ):
        selector = f"dataset.gestures:all/protocol.labelled:{labelled}/protocol.unlabelled:{unlabelled}"
        yield row(label, *(score("sessions", selector, METRIC, keep) for keep in (None, *days)))


def builtin_lines():
    for label, selector in (
        ("Built-in, on `myo` (6 gestures)", "myo/builtin"),
        ("Built-in, on `ciil`'s first session (4)", "ciil/builtin"),
        ("Built-in, on `kanoga_days` (8)", "kanoga_days/builtin"),
        ("The other people of `myo` (7)", "myo/population"),
        ("The other people of 3DC (11)", "3dc/population"),
    ):
        yield adapting("no_calibration", label, selector)


def gate_lines():
    lines = sessions("left_on")
    for label, selector, gates in (
        ("Calibrated, adapting", "scratch@3/adapt:true", ("false", "0.5", "true", "2")),
        ("Calibrated, fixed", "scratch@3/adapt:false", ("false", "true")),
        ("Turned by 45°, adapting", "scratch@5", ("false", "true")),
        ("Built-in", "builtin", ("false", "true")),
    ):
        for gate in gates:
            line = lines.loc[(found := condition("left_on", f"{selector}/gate:{gate}")).name]
            odd = found.rows[found.rows["subject"] % 2 == 1]
            rates = line["false_an_hour"], odd["false_an_hour"].astype(float).mean(), line["false_an_hour_most"]
            scores = line["accuracy_before"], line["accuracy_after"], odd["accuracy_after"].astype(float).mean()
            rates, scores = "{:,.0f} ({:,.0f}) | {:,.0f}".format(*rates), "{:.3f} | {:.3f} ({:.3f})".format(*scores)
            yield row(label, f"`{gate}`", rates, f"{line['time_in_gesture']:.1%}", scores)


def readme_lines():
    for name, selector in (
        ("no_calibration", "myo/builtin"),
        ("sessions", "myo_readings/smooth:false"),
        ("sessions", "ciil"),
    ):
        means = [score(name, f"{selector}/adapt:{adapt}", METRIC) for adapt in ("false", "true")]
        yield row(*means, f"{people(name, f'{selector}/adapt:true', METRIC).min():.3f}")
    yield f"an F1 of {score('calibration', 'loo/align@3')}"
    yield f"has {score('paper', 'fc_reset@3')}"
    yield f"they give {score('calibration', 'loo/lda/features:covariance@3')}"
    later = sessions("sessions").loc[condition("sessions", "myo_readings/smooth:false/adapt:true").name]
    yield f"It made {later['harmed']:.0f} of {later['paired']:.0f} new sessions"
    gated = sessions("left_on").loc[condition("left_on", "scratch@3/adapt:true/gate:true").name]
    yield f"{gated['false_an_hour']:.0f} false activations an hour on average, and {gated['false_an_hour_most']:.0f}"
    turned = sessions("left_on").loc[condition("left_on", "scratch@5/gate:true").name]
    yield f"or {turned['false_an_hour_most']:.0f} after the armband was turned"
    right = people("events", "disco/holdout/bursts/scratch@5/task:events", "right")
    yield f"{right.mean():.0%} give exactly one right event, but only {right.min():.0%}"
    rows = condition("events", "disco/interrupted/bursts/scratch@5/gate:true/protocol.before:0/task:events").rows
    yield f"down to {rows['right'].mean():.0%}, and still lets through {rows['false_an_hour'].astype(float).mean():.0f}"
    r2 = people("regression", "grip/holdout/regressor", "r2")
    yield f"an R² of {r2.mean():.2f}, and {r2.min():.2f}"


def test_the_page_on_adapting():
    check(section("docs/results/adapting.md", "Results"), adaptation_lines())


def test_the_page_on_the_built_in_decoder():
    check(section("docs/results/builtin.md", "Scores"), builtin_lines())


def test_the_page_on_the_gate():
    check(section("docs/results/gate.md", "Results"), gate_lines())


def test_the_readme():
    check(page("README.md"), readme_lines())
