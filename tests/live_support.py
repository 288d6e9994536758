"""Starting `emgtl live`, and talking to it as its page does."""

import asyncio
import json
import re
import shutil
import time
from contextlib import contextmanager

import aiohttp
import pytest
from support import finish, start

PATIENCE_S = 200
QUIET_BROWSER = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
needs_browser = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")


def address_of(process):
    for line in process.stdout:
        if found := re.search(r"http://127\.0\.0\.1:\d+", line):
            return found[0]
    raise AssertionError(finish(process).err)


@contextmanager
def serving(*settings, **options):
    """The process and its address."""
    process = start("live", "port=0", "browser=false", *settings, **options)
    try:
        yield process, address_of(process)
    finally:
        process.terminate()
        ended = finish(process)
        assert "Traceback" not in ended.err, ended.err


@contextmanager
def browsing(address):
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
        page.goto(address)
        yield page
        assert [url for url in requests if not url.startswith((f"{address}/", "data:"))] == []
        assert complaints == []
        browser.close()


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
            vars(self).update(json.loads(self._runner.run(self._socket.receive_str(timeout=PATIENCE_S))))

    def refusal(self, do, **values):
        """The error that this command gets."""
        before = self.state["notices"][-1:]
        self.send(do, **values)
        self.until(lambda: self.state["notices"][-1:] != before and self.state["notices"][-1]["kind"] == "error")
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
