"""Brief gestures, continuous control and the wake gesture in a real browser, with the simulated wearer."""

import json
import re

import pytest
from live_support import browsing, catch_sight, check_layout, needs_browser, serving, step

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = needs_browser

AWKWARD = "<img src=x onerror=alert(1)>"
AXES = f"bend: {AWKWARD}, flexion\ngrip: fist"


def record_and_calibrate(page, task, lines, repetitions):
    step(page, "Record")
    page.get_by_label(task).check()
    expect(page.locator("#record-session")).to_have_value("")
    page.locator("#gestures").fill(lines)
    page.locator("#repetitions").fill(repetitions)
    page.reload()
    expect(page.get_by_label(task)).to_be_checked()
    page.locator("#start-record").click()
    expect(page.locator("#duration")).to_have_text("These takes are all recorded.")
    assert page.locator("#gestures").input_value() == lines
    check_layout(page)
    page.locator("#to-calibrate").click()
    page.locator("#start-calibrate").click()
    expect(page.locator("#accuracy")).to_be_visible()
    check_layout(page)
    page.locator("#to-try").click()


def run_test(page, file):
    """The figures on the page, and the summary in the test's file."""
    check_layout(page)
    step(page, "Test")
    page.locator("#rounds").fill("1")
    page.locator("#start-test").click()
    expect(page.locator("#test-file")).to_be_visible()
    expect(page.locator("#results")).to_contain_text(AWKWARD)
    expect(page.locator("#results")).to_contain_text("simulated")
    check_layout(page)
    assert page.locator("img").count() == 0
    return page.locator(".figures .big").all_inner_texts(), json.loads(file.read_text("utf-8"))["summary"]


def test_both_tasks_from_recording_to_their_tests_and_a_wake_gesture_after_a_restart(tmp_path):
    folder, settings = tmp_path / "takes-simulator", ("speed=40", "countdown=0.5", "take=2", "follow=5")
    with serving(*settings, cwd=tmp_path) as (_, address), browsing(address) as page:
        page.locator('[data-key="simulator"]').click()
        record_and_calibrate(page, "Brief gestures", f"snap\n{AWKWARD}", "4")
        assert page.locator("#takes .burst").count() == 8
        catch_sight(page, "#decision", "^<img")
        expect(page.locator("#event-log")).to_contain_text("snap")
        assert page.locator("#smooth").is_disabled() and page.locator("#lag").is_hidden()
        figures, summary = run_test(page, folder / "session-1/test-1.json")
        assert figures[::2] == [f"{summary['right'] / 2:.0%}", str(summary["events_in_rest"])]

        record_and_calibrate(page, "Continuous control", AXES, "2")
        page.locator("#told").select_option("flexion")
        page.wait_for_function("() => document.querySelector('#control .cursor').getAttribute('cx') < -50")
        expect(page.locator("#control .left")).to_have_text("flexion")
        page.locator("#lag").fill("0.05")
        figures, summary = run_test(page, folder / "session-2/test-1.json")
        assert float(figures[0].split()[0]) == pytest.approx(summary["throughput_bits_per_s"], abs=0.0051)
        expect(page.locator("#tested")).to_contain_text("Lag at 0.05 s")

    wake = f"wake={folder}/session-1/decoder-1.emgtl", "wake_gesture=snap", "wake_quiet=0"
    with serving("speed=10", *wake, cwd=tmp_path) as (_, address), browsing(address) as page:
        page.get_by_role("button", name="session-2 6 takes of continuous control").click()
        expect(page.locator("#gestures")).to_have_value(AXES)
        expect(page.locator("#takes .target")).to_have_count(6)
        page.locator("#told").select_option("rest")
        step(page, "Try")
        page.locator("#decoder").select_option("session-1/decoder-1.emgtl")
        expect(page.locator("#waking")).to_have_text(re.compile("^Asleep.*until you make snap"))
        expect(page.locator("#decision")).to_have_text("Asleep")
        page.locator("#make-wake").click()
        expect(page.locator("#wake-state")).to_have_text("Awake")
        check_layout(page)
