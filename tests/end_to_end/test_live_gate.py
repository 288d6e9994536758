"""The gate on the live page, in a real browser."""

import json

import pytest
from live_support import browsing, catch_sight, check_layout, hide, needs_browser, serving, step
from support import run, wait_until

import emgtl

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = needs_browser

# What the page shows over its next 50 decisions, however long they take to come.
WATCH = """() => new Promise(done => {
  const shown = [], socket = new WebSocket(`ws://${location.host}/socket`);
  socket.onmessage = event => {
    if (!JSON.parse(event.data).frame?.decision || shown.length === 50) return;
    if (shown.push(document.getElementById("decision").textContent) < 50) return;
    socket.close();
    done(shown);
  };
})"""


def share_of_gestures(page):
    return sum(shown not in ("Ignoring", "rest", "No_Motion", "–") for shown in page.evaluate(WATCH)) / 50


def test_daily_activity_is_recorded_calibrated_with_and_ignored(tmp_path):
    session = tmp_path / "takes-simulator/session-1"
    with serving("speed=20", "countdown=0.5", cwd=tmp_path) as (_, address), browsing(address) as page:
        page.locator('[data-key="simulator"]').click()
        page.locator("#to-record").click()
        page.locator("#start-record").click()
        expect(page.locator("#duration")).to_have_text("These takes are all recorded.")
        page.locator("#record-background").click()
        catch_sight(page, "#cue-gesture", "Make no gesture")
        page.keyboard.type("a b\n")  # which must not press Stop
        hide(page)
        wait_until((session / "background-1.csv").exists)
        assert emgtl.read_recording(session / "background-1.csv").signal.shape == (60 * 200, 8)
        assert len(emgtl.load_dataset("folder", root=session).recordings) == 12
        page.reload()
        expect(page.locator("#background-words")).to_contain_text("background-1.csv")
        check_layout(page)

        step(page, "Calibrate")
        for number, used in ((1, False), (2, True)):
            page.locator("#use-background").set_checked(used)
            page.locator("#start-calibrate").click()
            expect(page.locator("#calibrated")).to_contain_text(f"decoder-{number}.emgtl")
            assert ("background-1.csv" in page.locator("#calibrated").inner_text()) == used
            assert (emgtl.load_decoder(session / f"decoder-{number}.emgtl").checkpoint.background is not None) == used

        page.locator("#to-try").click()
        expect(page.locator("#gate")).to_be_checked()
        page.locator("#told").select_option(label="Other movement")
        catch_sight(page, "#doing", "other movement")
        catch_sight(page, "#decision", "Ignoring")
        assert share_of_gestures(page) < 0.1
        page.locator("#strictness").fill("-1")
        page.reload()
        expect(page.locator("#strictness-value")).to_have_text("0.5")
        check_layout(page)

        step(page, "Test")
        page.locator("#rounds").fill("1")
        page.locator("#start-test").click()
        expect(page.locator("#tested")).to_contain_text("with Gate at 0.5")
        saved = json.loads((session / "test-1.json").read_text())
        assert saved["decoder"].items() >= {"gate": 0.5, "background": True}.items()
        assert saved["summary"]["completed"] == 3
        step(page, "Try")
        page.locator("#gate").click()
        expect(page.locator("#results")).to_be_empty()
        assert page.locator("#strictness").is_disabled()


def test_a_strict_gate_ignores_real_writing_until_it_is_turned_off(real_data, tmp_path):
    writing = next(real_data("daily").rglob("S1/ADL/write_EMG.csv"))
    takes = next(real_data("ciil").rglob("subject2/training"))
    settings = "model=discriminant", "rate=200", "ring=true", "held_out=false"
    run("calibrate", f"recordings={takes}", *settings, f"out={tmp_path}/me.emgtl").succeeded()
    with (
        serving(f"replay={writing}", "decoder=me.emgtl", "gate=4", "speed=10", cwd=tmp_path) as (_, address),
        browsing(address) as page,
    ):
        step(page, "Try")
        expect(page.locator("#decision")).to_have_text("Ignoring")
        expect(page.locator("#why")).to_contain_text("none of the decoder's gestures")
        assert share_of_gestures(page) < 0.1
        page.locator("#gate").click()
        expect(page.locator("#gate-hint")).to_contain_text("Without the gate")
        assert share_of_gestures(page) > 0.3
        page.locator("#gate").click()
        page.locator("#decoder").select_option("myo")
        catch_sight(page, "#why", "Hold a few different")
        catch_sight(page, "#rotation", "^Perhaps")
