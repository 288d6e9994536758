"""Starting `emgtl live`, and talking to it as its page does."""

import asyncio
import json
import re
import shutil
import signal
import threading
import time
from contextlib import contextmanager
from queue import SimpleQueue
from unittest.mock import patch

import aiohttp
import pytest
from support import finish, run, start

from emgtl.app.live.commands import COMMANDS

PATIENCE_S = 200
QUIET_BROWSER = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_HIDE_SCOPE = """addEventListener("DOMContentLoaded", () =>
  document.getElementById("scope")?.style.setProperty("visibility", "hidden"))"""  # the viewer has none
needs_browser = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")


def address_of(process):
    for line in process.stdout:
        if found := re.search(r"http://127\.0\.0\.1:\d+", line):
            return found[0]
    raise AssertionError(finish(process).err)


@contextmanager
def serving(*settings, **options):
    """The process and its address."""
    ignored = signal.signal(signal.SIGINT, signal.default_int_handler)  # or a background job's child ignores Ctrl-C
    process = start("live", "port=0", "browser=false", *settings, **options)
    signal.signal(signal.SIGINT, ignored)
    try:
        yield process, address_of(process)
    finally:
        process.terminate()
        ended = finish(process)
        assert "Traceback" not in ended.err, ended.err


@contextmanager
def browsing(address, path="", scope=False):
    """A page at laptop size. It must load nothing from elsewhere, and raise no complaint."""
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET_BROWSER)
        page, requests, complaints = browser.new_page(viewport={"width": 1366, "height": 700}), [], []
        page.set_default_timeout(1000 * PATIENCE_S)
        api.expect.set_options(timeout=1000 * PATIENCE_S)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("console", lambda message: complaints.append(message.text))
        if not scope:  # drawing it is half of the browser's work
            page.add_init_script(_HIDE_SCOPE)
        page.goto(address + path)
        yield page
        assert [url for url in requests if not url.startswith((f"{address}/", "data:"))] == []
        assert complaints == [], complaints
        browser.close()


@contextmanager
def armband(name, identity, signal):
    """An outlet that sends the signal over and over at 200 Hz, and calls itself EEG."""
    pylsl = pytest.importorskip("pylsl")
    outlets = [pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 8, 200, "float32", identity))]
    stop, began = threading.Event(), pylsl.local_clock()

    def send():
        count = 0
        while not stop.is_set():
            stamp = began + (count + 9) / 200
            time.sleep(max(0, stamp - pylsl.local_clock()))
            outlets[0].push_chunk(signal.take(range(count, count + 10), axis=0, mode="wrap").tolist(), stamp)
            count += 10

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield
    finally:
        stop.set()
        sender.join()
        outlets.clear()


def choose_stream(page, identity):
    while not (button := page.get_by_role("button", name=f"ID {identity}")).count():
        page.get_by_role("button", name="Look again").click()
        page.wait_for_timeout(300)
    button.click()


def step(page, name):
    page.get_by_role("tab", name=name).click()


def hide(page):
    """A browser without a window hides no tab by itself."""
    page.evaluate("Object.defineProperty(document, 'hidden', { value: true })")
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def catch_sight(page, selector, pattern):
    """For a text that passes. This looks at every frame, and `expect` only once a second."""
    matches = "([selector, pattern]) => RegExp(pattern).test(document.querySelector(selector).textContent)"
    page.wait_for_function(matches, arg=[selector, pattern])


_MISFITS = """() => {
  const shown = selector => [...document.querySelectorAll(selector)].filter(node => node.checkVisibility());
  const lines = node => {
    const range = document.createRange();
    range.selectNodeContents(node);
    return range.getClientRects().length;
  };
  const edge = node => (node.closest(".card") ?? document.documentElement).getBoundingClientRect().right;
  return [
    ...document.documentElement.scrollWidth > innerWidth ? ["the page scrolls sideways"] : [],
    ...shown("button, .confusion:not(.many):not(:has(tr:nth-child(5))) td")
      .filter(node => node.getBoundingClientRect().right > edge(node)).map(node => node.outerHTML),
    ...shown(".figures .big, #accuracy, .confusion td, .ruled td:not(.quiet)")
      .filter(node => lines(node) > 1 || node.scrollWidth > node.clientWidth).map(node => node.outerHTML),
  ];
}"""


def check_layout(page):
    """On a phone and on a laptop, every button is in view and no number is broken."""
    for width in (360, 1366):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate(_MISFITS) == []


class Client:
    """The page's WebSocket, with the latest `state` and `frame` that came through it."""

    def __init__(self, address):
        self._runner, self.state, self.frame = asyncio.Runner(), None, None
        self._runner.run(self._open(address))
        self.until(lambda: True)

    async def _open(self, address):
        self._session = aiohttp.ClientSession()
        self._socket = await self._session.ws_connect(f"{address}/socket", origin=address)

    def send(self, do, **values):
        self._runner.run(self._socket.send_json({"do": do, **values}))

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (self.state and condition()):
            assert time.monotonic() < deadline, self.state["notices"]
            vars(self).update(json.loads(self._receive()))

    def _receive(self):
        return self._runner.run(self._socket.receive_str(timeout=PATIENCE_S))

    def refusal(self, do, **values):
        """The error that this command gets."""
        before = self.state["notices"]
        self.send(do, **values)
        self.until(lambda: any(one["kind"] == "error" and one not in before for one in self.state["notices"][-1:]))
        return self.state["notices"][-1]["text"]

    @property
    def decision(self):
        return (self.frame or {}).get("decision") or {}

    @property
    def takes(self):
        return self.state["sessions"].get(self.state["session"], [])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._runner.run(self._session.close())
        self._runner.close()


class InProcess(Client):
    """The same for `emgtl live` with these settings in this process, without the server. It misses no message."""

    def __init__(self, *settings):
        with patch("emgtl.cli.live.serve") as serve:
            run("live", "port=0", "speed=100", *settings).succeeded()
        self._controller, self._messages, self.state, self.frame = serve.call_args.args[0], SimpleQueue(), None, None
        self._controller.start(lambda kind, content: self._messages.put(json.dumps({kind: content}, allow_nan=False)))
        self.until(lambda: True)

    def send(self, do, **values):
        self._controller.ask(COMMANDS.validate_python({"do": do, **values}))

    def _receive(self):
        return self._messages.get(timeout=PATIENCE_S)

    def finish(self, do, **values):
        """Carry out a command that gives cues or takes time. It must bring no error."""

        def is_busy():
            assert [one["text"] for one in self.state["notices"] if one["kind"] == "error" and one not in before] == []
            return self.state["cued"] or self.state["busy"]

        before = self.state["notices"]
        self.until(lambda: not is_busy())
        self.send(do, **values)
        self.until(is_busy)
        self.until(lambda: not is_busy())

    def __exit__(self, *_):
        self._controller.close()
