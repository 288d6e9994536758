"""`emgtl live` in a real browser, with the simulated wearer and with streams on loopback."""

import json
import re
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pylsl
import pytest
from live_support import armband, browsing, catch_sight, check_layout, choose_stream, needs_browser, serving
from test_guides import follow

import emgtl
from emgtl.app.live.simulator import simulate

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = needs_browser

USUAL = ["rest", "flexion", "extension", "fist"]
AWKWARD = ["<img src=x onerror=alert(1)>", "=../../é"]


def enter_on(page, selector):
    """Enter, once the page has moved the focus there."""
    expect(page.locator(selector)).to_be_focused()
    page.keyboard.press("Enter")


def tab_to(page, selector, key="Tab"):
    for _ in range(40):
        if page.locator(selector).evaluate("node => node === document.activeElement"):
            return
        page.keyboard.press(key)
    raise AssertionError(f"the keyboard does not reach {selector}")


def shown_as_text(page, selector):
    for name in AWKWARD:
        expect(page.locator(selector)).to_contain_text(name)
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def shown_effort(page):
    page.wait_for_timeout(30)
    return float(page.locator("#effort").inner_text())


def record(page, folder):
    expect(page.locator("#gestures")).to_have_value("\n".join(USUAL))
    tab_to(page, "#gestures", "Shift+Tab")
    page.keyboard.press("Control+End")
    page.keyboard.insert_text("".join(f"\n{name}" for name in AWKWARD))
    page.keyboard.press("Tab")
    page.keyboard.type("2\n")
    expect(page.locator("#to-calibrate")).to_be_focused()
    expect(page.locator("#takes button")).to_have_count(12)
    shown_as_text(page, "#takes")
    tab_to(page, '[data-key="take 2 fist"]', "Shift+Tab")
    page.keyboard.press("Enter")
    while "rep2-fist-take2.csv" not in (folder / "manifest.csv").read_text("utf-8"):
        page.wait_for_timeout(50)
    expect(page.locator("#record")).to_be_visible()
    assert len(list(folder.glob("session-1/rep*.csv"))) == 13 and len(pd.read_csv(folder / "manifest.csv")) == 12
    tab_to(page, "#to-calibrate")


def try_it(page):
    shown_as_text(page, "#probabilities")
    expect(page.locator("#rotation")).to_have_text(re.compile("^(Not rotated|Rotated by about .15°)$"))
    tab_to(page, "#turn")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#rotation")).to_have_text(re.compile(r"^Rotated by about \+(75|90|105)°$"))
    expect(page.locator("#needle")).to_have_attribute("transform", re.compile(r"rotate\((7[45]|89|90|10[45])\b"))
    page.locator("#told").select_option("flexion")
    expect(page.locator("#probabilities .chosen")).to_have_text("flexion100%")
    expect(page.locator("#effort")).to_have_text(re.compile(r"1\.00|0\.[89]"))
    page.locator("#gate").click()  # it may ignore a contraction that is far weaker than those of the calibration
    page.locator("#strength").fill("0.5")
    expect(page.locator("#effort")).to_have_text(re.compile(r"0\.[23]"))
    assert 0.2 < np.median([shown_effort(page) for _ in range(9)]) < 0.65
    page.locator("#gate").click()


def test_the_tutorial_by_keyboard_from_connecting_to_the_cued_test(real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "takes-simulator"
    with serving("speed=20") as (_, address), browsing(address) as page:
        enter_on(page, '[data-key="simulator"]')
        expect(page.locator("#status")).to_have_text("Simulated wearer · 8 channels · 200 Hz")
        enter_on(page, "#to-record")
        record(page, folder)
        enter_on(page, "#to-calibrate")
        enter_on(page, "#start-calibrate")
        accuracy = float(page.locator("#accuracy").inner_text().rstrip("%")) / 100
        shown_as_text(page, ".confusion")
        expect(page.locator("#calibration")).to_contain_text("These signals are simulated")
        enter_on(page, "#to-try")
        try_it(page)
        page.keyboard.press("5")
        tab_to(page, "#rounds")
        page.keyboard.type("1\n")
        shown_as_text(page, "#results")
        figures = page.locator(".figures .big").all_inner_texts()

    saved = json.loads((folder / "session-1/test-1.json").read_text("utf-8"))
    summary = saved["summary"]
    assert sorted(trial["gesture"] for trial in saved["trials"]) == sorted(USUAL[1:] + AWKWARD)
    assert summary["completion_rate"] >= 0.8 and 0.3 < summary["median_time_s"] < 1.5 and accuracy > 0.9
    assert figures == [
        f"{summary['completion_rate']:.0%}",
        f"{summary['median_time_s']:.2f} s",
        str(summary["false_activations"]),
    ]
    assert saved["signal"]["source"] == "simulator" and list(tmp_path.iterdir()) == [folder]
    decoder = emgtl.load_decoder(folder / "session-1/decoder-1.emgtl")
    assert decoder.recipe.simulated and sorted(decoder.classes_) == sorted(USUAL + AWKWARD)

    Path("data").mkdir()
    Path("data/ciil").symlink_to(real_data("ciil"))
    printed = follow("tutorials/decoder.md", monkeypatch)
    scores = [float(found[1]) for text in printed if (found := re.search(r"accuracy (\d\.\d+)", text))]
    assert scores[0] == pytest.approx(accuracy, abs=0.0011)  # the button and the command are the same
    assert 0.5 < scores[-2] < 0.7 and scores[-1] > 0.9 and "seems rotated" in printed[-2]
    assert pd.read_csv("live.csv")["label"].equals(pd.read_csv("predictions.csv")["label"])
    assert Path("view.html").exists() and Path("me.c").exists()


def faults_are_named(page, sent):
    """`sent` is the signal that the armband is playing."""
    whole = sent.copy()
    sent[:, 3] = 0
    expect(page.locator("#why")).to_have_text(re.compile("^Channel 3 is flat.*the other channels decide"))
    catch_sight(page, "#decision", "^extension$")
    sent[:] = 0
    expect(page.locator("#why")).to_contain_text("The signal is flat")
    expect(page.locator("#decision")).to_have_text("Bad signal")
    assert set(page.locator("#probabilities b").all_inner_texts()) == {"0%"}
    check_layout(page)
    sent[:] = whole
    expect(page.locator("#why")).to_be_empty()


def test_streams_are_told_apart_checked_and_decoded_without_a_recording(tmp_path):
    signals, tag = simulate(emgtl.load_decoder("myo")), uuid.uuid4().hex[:8]
    name, faulty = f"<img src=x> {tag}", signals["fist"][0].copy()
    faulty[:, 1] = 0
    faulty[:, 3] = (10 * faulty[:, 3]).clip(-128, 127) + np.arange(len(faulty)) % 9 * (abs(faulty[:, 3]) < 10)
    faulty[:, 6] += 60 * np.sin(np.arange(len(faulty)) * np.pi / 2 + 1)
    gestures = np.vstack([signals[gesture][0][:200] for gesture in ("flexion", "extension", "fist")])
    settings = "decoder=myo", f"classes=[{','.join(USUAL)}]", f"name=out{tag}", "wait=200", "gate=false"
    with (
        serving(*settings, cwd=tmp_path) as (_, address),
        armband(name, f"left{tag}", faulty),
        browsing(address) as page,
    ):
        with armband(name, f"right{tag}", gestures):
            choose_stream(page, f"left{tag}")
            expect(page.locator("#faults")).to_have_text("Flat: 1. Clipped: 3. Mains hum: 6.")
            choose_stream(page, f"right{tag}")
            expect(page.locator("#faults")).to_contain_text("No channel is")
            expect(page.locator("#status")).to_have_text(f"{name} · 8 channels · 200 Hz")
            page.get_by_role("button", name="Try the decoder").click()
            expect(page.locator("#probabilities span")).to_have_text(USUAL)
            page.locator("#publish").click()
            efforts = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"out{tag}-effort", timeout=200)[0], recover=False)
            assert any(max(efforts.pull_sample(200)[0]) > 0.5 for _ in range(100))
            catch_sight(page, "#decision", "^extension$")
            faults_are_named(page, gestures)
        expect(page.locator("#notice")).to_contain_text("has closed")
        expect(page.locator("#decision")).to_have_text("–")
        with armband(name, f"right{tag}", gestures):
            expect(page.locator("#decision")).not_to_have_text("–")
            expect(page.locator("#timing")).to_contain_text("lost in")
        assert page.locator("img").count() == 0
