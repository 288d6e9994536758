"""`emgtl live` in a real browser, through reloads, restarts, second tabs and damaged files."""

import json
import re
import shutil
import signal
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from live_support import armband, browsing, catch_sight, check_layout, choose_stream, hide, needs_browser, serving, step
from support import wait_until, write_folder

import emgtl

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = needs_browser

LONG = "W" * 40
NAMES = ["Ruhe", "zip", LONG, "grab"]  # not in sorted order
QUICK = "countdown=0.5", "reaction=0.5", "take=2"


@pytest.fixture(scope="module")
def wearer(tmp_path_factory):
    """A folder with three recordings of each of four numbered gestures, and which gesture each sample is of."""
    home = tmp_path_factory.mktemp("wearer")
    shape = {"subjects": 1, "repetitions": 3, "rate": 200, "samples": 700}
    corpus = write_folder(home, "R_{repetition}_C_{gesture}.csv", range(4), **shape)
    return home, {tuple(row): (r.gesture, r.repetition) for r in corpus.recordings for row in corpus.samples(r)}


def played(wearer, folder):
    """For each name, the stand-in's gesture and recording in each of its takes."""
    found = {}
    for row in pd.read_csv(folder / "manifest.csv").itertuples():
        last = np.loadtxt(folder / row.file, delimiter=",", skiprows=1)[-1, 1:]
        found.setdefault(row.gesture, []).append(wearer[1][tuple(last)])
    return found


def take(page, repetition, gesture):
    return page.locator(f'[data-key="take {repetition} {gesture}"]')


def calibrate(page, decoder):
    step(page, "Calibrate")
    page.locator("#start-calibrate").click()
    expect(page.locator("#calibrated")).to_contain_text(decoder)


def test_a_session_outlasts_a_reload_and_a_restart(wearer, tmp_path):
    folder, settings = tmp_path / "takes-stand-in", (f"stand_in={wearer[0]}", "rate=200", "gate=false", *QUICK)
    with serving(*settings, "speed=3", cwd=tmp_path) as (_, address), browsing(address) as page:
        page.locator("#to-record").click()
        page.locator("#repetitions").fill("2")
        for name, words in (("007", "read as the number 7"), ("\u200b", "invisible"), ("(Rejected)", "cannot be")):
            page.locator("#gestures").fill(f"rest\n{name}")
            page.locator("#start-record").click()
            expect(page.locator("#notice")).to_contain_text(words)
        page.locator("#gestures").fill("\n".join(NAMES))
        page.locator("#rest").select_option("Ruhe")
        page.reload()
        expect(page.locator("#duration")).to_contain_text("8 takes to record")
        assert page.locator("#notice").is_hidden()

        page.locator("#start-record").dblclick()
        catch_sight(page, "#cue-place", "Take [3-7] of 8")
        assert page.locator("#notice").is_hidden()
        page.reload()
        expect(page.locator("#record-session")).to_have_value("session-1")
        expect(page.locator("#record")).to_be_visible()
        count = len(pd.read_csv(folder / "manifest.csv"))
        assert page.locator("#gestures").input_value().split("\n") == NAMES
        assert page.locator("#duration").inner_text().startswith(f"{8 - count} take")
        check_layout(page)
    assert json.loads((folder / "session-1/plan.json").read_text())["format"] == 1

    with serving(*settings, "speed=30", cwd=tmp_path) as (process, address), browsing(address) as page:
        page.locator("#disconnect").click()
        saved = page.get_by_role("button", name="takes-stand-in/session-1")
        expect(saved).to_contain_text(f"unfinished{count} of 8 takes")
        check_layout(page)
        saved.click()  # which connects too
        expect(page.locator("#status")).to_contain_text("Stand-in from")
        expect(page.locator("#record-session")).to_have_value("session-1")
        assert page.locator("#repetitions").input_value() == "2" and page.locator("#rest").input_value() == "Ruhe"
        page.locator("#gestures").fill("\n".join(reversed(NAMES)).replace("zip", "Zip"))
        page.locator("#start-record").click()
        expect(page.locator("#takes button")).to_have_count(8)
        expect(page.locator("#takes .gesture > p")).to_have_text(NAMES[::-1])
        first = played(wearer, folder)
        assert set(first) == set(NAMES) and len({takes[0][0] for takes in first.values()}) == 4
        assert all(a[0] == b[0] and a[1] != b[1] for a, b in first.values())  # the same gesture, but no repeat

        calibrate(page, "session-1/decoder-1.emgtl, from the 8 takes of session-1")
        decoder = emgtl.load_decoder(folder / "session-1/decoder-1.emgtl")
        assert decoder.classes_[decoder.rest] == "Ruhe"
        check_layout(page)
        results_go_with_their_takes(page, folder)
        assert {name: [own for own, _ in takes] for name, takes in played(wearer, folder).items()} == {
            name: [takes[0][0]] * 2 for name, takes in first.items()
        }
        results_go_with_their_test(page, folder)
        damage_is_explained(page, folder)

        step(page, "Test")
        page.locator("#rounds").fill("20")
        page.locator("#start-test").click()
        wait_until((folder / "session-1/test-2.json").exists)
        assert json.loads((folder / "session-1/test-2.json").read_text())["summary"]["trials"] < 60
        catch_sight(page, "#cue-place", r"Trial ([3-9]|\d\d) of 60")
        page.evaluate("() => { window.WebSocket = class {}; }")  # or it would complain that it cannot connect again
        process.send_signal(signal.SIGINT)
        assert process.wait(200) == 130
    assert 2 <= len(json.loads((folder / "session-1/test-2.json").read_text())["trials"]) < 60
    assert list(folder.rglob("*.partial")) == []


def results_go_with_their_takes(page, folder):
    page.locator("#calibrate-session").select_option("")
    expect(page.locator("#accuracy")).to_have_count(0)
    page.locator("#calibrate-session").select_option("session-1")
    expect(page.locator("#accuracy")).to_be_visible()

    step(page, "Record")
    for rest, scores in (("none", 0), ("Ruhe", 1)):
        page.locator("#rest").select_option(rest)
        expect(page.locator("#accuracy")).to_have_count(scores)

    step(page, "Try")
    page.locator("#decoder").select_option("myo")
    step(page, "Test")
    expect(page.locator("#test-needs")).to_contain_text("The stand-in can make 4 gestures, and this decoder has 8")
    step(page, "Record")
    take(page, 1, "zip").click()
    expect(page.locator("#calibration")).to_contain_text("The session has changed since session-1/decoder-1.emgtl")
    assert page.locator("#accuracy").count() == 0 and page.locator("#to-try").is_disabled()

    (folder / "session-1/rep2-grab-take1.csv").unlink()
    expect(page.locator(".take.doubt", has=take(page, 2, "grab"))).to_contain_text("its file is missing")
    check_layout(page)
    calibrate(page, "decoder-2.emgtl, from the 7 takes")
    for words in ("rep2-grab-take1.csv is missing", "Not scored: grab. With one take", "of only 3 of the 4 gestures"):
        expect(page.locator("#calibration")).to_contain_text(words)
    check_layout(page)

    damaged = folder / "session-1/rep1-ruhe-take1.csv"
    whole = damaged.read_bytes()
    damaged.write_text("")
    page.locator("#start-calibrate").click()
    expect(page.locator("#notice")).to_contain_text(damaged.name)
    assert page.locator("#accuracy").count() == 0
    check_layout(page)
    damaged.write_bytes(whole)
    step(page, "Record")
    page.locator("#start-record").click()
    expect(page.locator("#duration")).to_have_text("These takes are all recorded.")


def results_go_with_their_test(page, folder):
    step(page, "Try")
    page.locator("#decoder").select_option("session-1/decoder-1.emgtl")
    step(page, "Test")
    page.locator("#rounds").fill("1")
    page.locator("#start-test").click()
    expect(page.locator("#tested")).to_contain_text("session-1/decoder-1.emgtl")
    assert page.locator(".figures .big").first.inner_text() == "100%"  # so the stand-in has swapped no gestures
    page.get_by_text("Saved tests (1)").click()
    check_layout(page)

    # Both commands at once, so that no trial can end between them.
    page.evaluate("import('./link.js').then(({ send }) => { send('test', { rounds: 1 }); send('stop'); })")
    expect(page.locator("#results")).to_have_text(re.compile("^The test was stopped before its first trial"))
    step(page, "Try")
    page.locator("#smooth").click()
    expect(page.locator("#results")).to_be_empty()
    assert [path.name for path in folder.glob("*/test*")] == ["test-1.json"]


def damage_is_explained(page, folder):
    manifest = folder / "manifest.csv"
    whole = manifest.read_text()
    manifest.write_text(whole + "session-1/half a line\n")
    step(page, "Record")
    expect(page.locator("#record-needs")).to_contain_text("manifest.csv, line 10")
    assert page.locator("#record-session option").all_inner_texts() == ["A new session", "session-1 (8 takes)"]
    assert page.locator("#start-record").is_disabled()
    check_layout(page)
    manifest.write_text(whole)
    expect(page.locator("#record-needs")).to_be_hidden()


def test_a_folder_without_plans_opens_whole_and_can_be_finished(tmp_path):
    """The release 9af032c made it, with the simulated wearer. One take is lacking."""
    stored = Path(__file__).parents[1] / "stored/9af032c/takes-simulator"
    folder = shutil.copytree(stored, tmp_path / stored.name)
    with serving("speed=30", "take=1", "gate=false", cwd=tmp_path) as (_, address), browsing(address) as page:
        page.get_by_role("button", name="session-1 unfinished 5 of 6 takes, 1 decoder, 1 test").click()
        expect(page.locator("#gestures")).to_have_value("rest\nzip\ngrab")
        page.locator("#start-record").click()
        expect(page.locator("#duration")).to_have_text("These takes are all recorded.")
        step(page, "Try")
        page.locator("#decoder").select_option("session-1/decoder-1.emgtl")
        step(page, "Test")
        page.locator("#start-test").click()
        expect(page.locator("#results")).to_contain_text("100%4 of 4 trials")
        expect(page.locator("#saved-tests p").last).to_contain_text("2 of 2 trials completed, a median of 0.50 s")
    for path in stored.glob("session-1/*"):
        now = (folder / "session-1" / path.name).read_text("latin-1")
        assert now.startswith(path.read_text("latin-1")), path
    assert len(emgtl.load_dataset("folder", root=folder).recordings) == 6


def test_an_armband_in_two_tabs_and_with_other_channels(tmp_path):
    def takes():
        return len(list(tmp_path.glob("*/*/rep*.csv")))

    def connect(channels):
        step(page, "Connect")
        page.locator("#channels").fill(channels)
        choose_stream(page, tag)
        expect(page.locator("#to-record")).to_be_focused()
        step(page, "Record")

    tag, noise = uuid.uuid4().hex[:8], np.random.default_rng(0).normal(0, 10, (900, 8))
    with (
        serving("countdown=0.5", "reaction=0", "take=1", "stall=200", "wait=200", cwd=tmp_path) as (_, address),
        armband("band", tag, noise),
        browsing(address) as page,
    ):
        connect("0-3")
        page.locator("#repetitions").fill("20")
        page.locator("#start-record").click()
        second = page.context.browser.new_page()
        second.goto(address)
        expect(second.locator("#cue")).to_be_visible()
        second.evaluate("import('./link.js').then(({ send }) => send('forget'))")
        expect(page.locator("#notice")).to_contain_text("Cues are running")
        hide(second)
        second.close()
        before = takes()
        wait_until(lambda: takes() > before + 1)
        hide(page)
        expect(page.locator("#record")).to_be_visible()
        assert page.locator("#notice").is_hidden() and "to record" in page.locator("#duration").inner_text()

        connect("4-7")
        expect(page.locator("#record-needs")).to_contain_text("recorded from the channels 0-3, and these are 4-7")
        assert page.locator("#start-record").is_disabled() and take(page, 1, "rest").is_disabled()
        check_layout(page)
        page.locator("#record-session").select_option("")
        expect(page.locator("#start-record")).to_be_enabled()
        connect("0-3")
        expect(page.locator("#record-cautions")).to_contain_text("session-1 is unfinished")
        page.get_by_role("button", name="Go on with session-1").click()
        expect(page.locator("#record-session")).to_have_value("session-1")
        assert page.locator("#start-record").is_enabled()


def test_a_replay_says_where_it_is_and_leads_to_the_built_in_decoder(tmp_path):
    noise = np.random.default_rng(0).normal(0, 10, (400, 8))
    (tmp_path / "mine").mkdir()
    for name in ("fist", "rest"):
        np.savetxt(tmp_path / f"mine/{name}_1.csv", noise, "%d", ",")
    settings = "replay=mine", "pattern='{gesture}_{repetition}.csv'", "speed=3"
    with serving(*settings, cwd=tmp_path) as (_, address), browsing(address) as page:
        expect(page.locator("#notice")).to_contain_text("Type it in the field Rate")
        step(page, "Connect")
        assert page.locator("#notice").is_visible()
        page.get_by_role("spinbutton", name="Rate").fill("200")
        check_layout(page)
        page.locator('[data-key="replay"]').click()
        expect(page.locator("#status")).to_have_text("Replay of mine · 8 channels · 200 Hz")
        expect(page.locator("#notice")).to_contain_text("taken to be 200 Hz")
        check_layout(page)
        page.get_by_role("button", name="Try the built-in decoder").click()
        expect(page.locator("#decision")).to_have_text(re.compile("|".join(emgtl.load_decoder("myo").classes_)))
        for words in (r"File 2 of 2: rest_1.csv\s+True label: rest", r"File 1 of 2: fist_1.csv\s+True label: fist"):
            catch_sight(page, "#replay", words)
        expect(page.locator("#replay-pass")).to_have_text(re.compile(r"It loops. This is pass ([2-9]|\d\d+)"))
        expect(page.locator("#replay-time")).to_have_text(re.compile(r"\d\.\d of 2\.0 s"))
        check_layout(page)
