"""A serial board and actions on the live page, in a real browser."""

import json
import socket

import pytest
from envelope_support import Board, calibrated
from live_support import browsing, catch_sight, check_layout, needs_browser, serving, step

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = needs_browser


def test_actions_are_off_at_first_and_let_go_when_turned_off(tmp_path):
    calibrated().save(tmp_path / "me.emgtl")
    with Board(tmp_path / "tty") as board, socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        mapping = {"udp": {"port": receiver.getsockname()[1]}, "actions": [{"gesture": "fist", "udp": "grip"}]}
        (tmp_path / "hand.yaml").write_text(json.dumps(mapping))
        board.gesture = "fist"
        board.repeat()
        keys = "decoder=me.emgtl", f"serial={board.path}", "actions=hand.yaml", "wait=200"
        with serving(*keys, cwd=tmp_path) as (_, address), browsing(address) as page:
            step(page, "Try")
            catch_sight(page, "#decision", "fist")
            expect(page.locator("#action-list")).to_contain_text("udp grip")
            expect(page.locator("#act")).not_to_be_checked()
            receiver.setblocking(False)
            with pytest.raises(BlockingIOError):
                receiver.recv(1000)

            page.locator("#act").click()
            catch_sight(page, "#action-list", "times?, now 0")
            check_layout(page)
            page.locator("#act").click()
            expect(page.locator("#act-hint")).to_contain_text("Nothing is pressed")
            values = []
            with pytest.raises(BlockingIOError):
                while True:
                    values.append(json.loads(receiver.recv(1000))["value"])
            assert max(values) > 0.5 and values[-1] == 0
