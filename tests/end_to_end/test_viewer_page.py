"""The page that `emgtl view` writes, in a real browser."""

import numpy as np
import pandas as pd
import pytest
from live_support import browsing, check_layout, needs_browser
from support import run

import emgtl
from emgtl.app.live.simulator import simulate

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = needs_browser

RED_SHARE = """() => {
  const canvas = document.getElementById("overview");
  const row = canvas.getContext("2d").getImageData(96, 50, canvas.width - 97, 1).data;
  return row.filter((value, at) => at % 4 === 0 && value === 0xb0 && row[at + 1] === 0).length / (row.length / 4);
}"""


def write(path, labels):
    """Three seconds each of rest, fist, rest and fist."""
    signals = simulate(emgtl.load_decoder("myo"))
    table = pd.DataFrame(np.vstack([signals[name][0][:600] for name in ("rest", "fist") * 2]).astype(int))
    table.add_prefix("emg").assign(label=np.repeat(labels, 600)).to_csv(path, index=False)
    return "decoder=myo", "adapt=false", f"input={path}"


def test_numbered_labels_are_not_scored_and_errors_are_easy_to_find(tmp_path):
    numbered = write(tmp_path / "numbers.csv", [0, 7, 0, 7])
    assert "'gestures={0:rest,7:fist}'" in run("view", *numbered, f"out={tmp_path}/numbers.html").succeeded()
    named = write(tmp_path / "names.csv", ["rest", "flexion", "<b>other", "fist"])
    run("view", *named, f"out={tmp_path}/names.html").succeeded()
    run("predict", *named, f"out={tmp_path}/p.csv").succeeded()
    table = pd.read_csv(tmp_path / "p.csv")
    wrong = (table["label"] != table["true"]) & (table["true"] != "<b>other")
    starts = np.flatnonzero(wrong & ~wrong.shift(fill_value=False))

    with browsing(tmp_path.as_uri(), "/numbers.html") as page:
        assert page.locator("#verdict").inner_text() == "not scored" and page.locator("#next-error").is_hidden()
        assert page.locator("#naming").inner_text() == "'gestures={0:rest,7:fist}'"
        check_layout(page)
        run("view", *numbered, page.locator("#naming").inner_text().strip("'"), f"out={tmp_path}/numbers.html")
        page.reload()
        assert page.locator("#verdict").inner_text() == "✓ right" and page.locator("#unscored").count() == 0

        page.goto((tmp_path / "names.html").as_uri())
        assert "<b>other" in page.locator("#unscored").inner_text()
        assert page.locator("#errors").inner_text().startswith(f"{wrong.sum()} wrong windows, in {len(starts)} run")
        assert page.evaluate(RED_SHARE) == pytest.approx(wrong.mean(), abs=0.02) and wrong.mean() > 0.2
        page.keyboard.press("End")
        for key, at in [*(("p", at) for at in starts[::-1]), *(("n", at) for at in [*starts[1:], starts[-1]])]:
            page.keyboard.press(key)
            assert page.locator("#window").inner_text() == f"{at + 1} of {len(table)}"
            assert page.locator("#verdict").inner_text() == "✗ wrong"

        assert page.locator("#next-rejected").is_hidden()

        pictures = []
        for keys in ("", "+", "-", "------"):
            page.keyboard.type(keys)
            pictures.append(page.evaluate("document.getElementById('detail').toDataURL()"))
        assert pictures[0] == pictures[2] and len(set(pictures)) == 3 and page.locator("#zoom-out").is_disabled()
        check_layout(page)


def test_rejected_stretches_are_shown_by_their_cause_and_scored_as_the_command_does(tmp_path):
    signals = simulate(emgtl.load_decoder("myo"))
    other = np.random.default_rng(0).normal(0, [40, 2] * 4, (600, 8)).clip(-128, 127)
    parts = signals["rest"][0][:600], other, np.zeros((600, 8)), signals["fist"][0][:600]
    table = pd.DataFrame(np.vstack(parts).astype(int)).add_prefix("emg")
    table.assign(label=np.repeat(["rest", "rest", "rest", "fist"], 600)).to_csv(tmp_path / "in.csv", index=False)
    printed = run("view", "decoder=myo", "gate=true", f"input={tmp_path}/in.csv", f"out={tmp_path}/v.html").succeeded()

    with browsing(tmp_path.as_uri(), "/v.html") as page:
        assert "The signal is flat" in page.locator(".caution").inner_text()
        count = int(page.locator("#window").inner_text().split()[-1])
        wrong, rejected = (int(page.locator(part).inner_text().split()[0]) for part in ("#errors", "#rejected"))
        assert f"accuracy {1 - wrong / count:.3f}" in printed and f"rejected {rejected / count:.1%}" in printed
        found = {}
        while page.locator("#next-rejected").is_enabled():
            page.keyboard.press("r")
            times, cause, verdict = (page.locator(part).inner_text() for part in ("#time", "#rejection", "#verdict"))
            found[float(times.split()[0])] = cause, verdict
        assert found[6.0] == ("Rejected: bad signal", "✓ right")
        assert {own for time, own in found.items() if 2.7 < time < 6} == {("Rejected: no known gesture", "✓ right")}
        check_layout(page)
