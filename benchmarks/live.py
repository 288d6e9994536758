"""The time from a sample's leaving an LSL outlet to its decision's being drawn in a browser."""

import os
import re
import shutil
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import emgtl
from benchmarks.running import Row, scratch

_SECONDS, _UNCOUNTED_S = 60, 3  # the first second is held back to measure the rate, and the page is still loading
_RATE, _PACKET = 200, 2  # as a Myo sends them
_QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
# The page's own handler has changed the document by the time that the first frame begins. When the second begins,
# the first has been painted and handed to the display.
_WATCH = """
window.drawn = [];
window.WebSocket = class extends WebSocket {
  constructor(url) {
    super(url);
    this.addEventListener("message", event => {
      const time = JSON.parse(event.data).frame?.decision?.time, received = Date.now();
      if (time) requestAnimationFrame(() => requestAnimationFrame(() => drawn.push([time, received, Date.now()])));
    });
  }
};
"""


def _send(outlet: object, signal: np.ndarray) -> np.ndarray:
    """At real speed. Gives the time at which each sample was due, so that a late sender counts against us."""
    import pylsl

    began, stamp = time.time(), pylsl.local_clock()
    for end in range(_PACKET, len(signal) + 1, _PACKET):
        time.sleep(max(0.0, began + end / _RATE - time.time()))
        outlet.push_chunk(signal[end - _PACKET : end].tolist(), stamp + end / _RATE)
    return began + np.arange(1, len(signal) + 1) / _RATE


def _watch(name: str, signal: np.ndarray, folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """When each sample was taken; and for each decision shown, its time in the signal, its arrival and its drawing."""
    import pylsl
    from playwright.sync_api import sync_playwright

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EMG", signal.shape[1], _RATE, "float32", name))
    line = [sys.executable, "-m", "emgtl.live", f"source={name}", "decoder=myo", "port=0", "browser=false"]
    server = subprocess.Popen(line, stdout=subprocess.PIPE, text=True, cwd=folder)
    try:
        address = next(found[0] for text in server.stdout if (found := re.search(r"http://\S+", text)))
        with sync_playwright() as playwright:
            flags = [*_QUIET.split(), "--disable-sync"]
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
            page = browser.new_page(viewport={"width": 1366, "height": 700})
            page.add_init_script(_WATCH)
            page.goto(f"{address}#try")
            if not outlet.wait_for_consumers(30):
                sys.exit("emgtl live did not connect to the outlet.")
            taken = _send(outlet, signal)
            page.wait_for_timeout(500)
            return taken, np.array(page.evaluate("drawn"))
    finally:
        server.terminate()
        server.wait()


def live() -> Iterator[Row]:
    os.environ["LSLAPICFG"] = str(Path(__file__).parents[1] / "tests/lsl_loopback.cfg")
    signal = emgtl.load_dataset("ciil").signal[: _SECONDS * _RATE]
    with scratch() as folder:
        taken, drawn = _watch(f"bench-{uuid.uuid4().hex[:8]}", signal, folder)
    window = emgtl.load_decoder("myo").window
    ends = np.arange(window.size, len(signal) + 1, window.step)
    ends = ends[ends > _UNCOUNTED_S * _RATE]
    # A decision that the page skipped counts until a later one is drawn.
    first = np.searchsorted(np.rint(drawn[:, 0] * _RATE), ends)
    received, shown = (drawn[first, 1:] - 1000 * taken[ends - 1, None]).T
    yield Row(
        "From the last sample to the screen in `emgtl live`, 95th percentile",
        f"{np.percentile(shown, 95):.0f} ms",
        f"median {np.median(shown):.0f} ms and longest {shown.max():.0f} ms over {len(ends)} decisions of the adapting "
        f"built-in decoder; {np.percentile(received, 95):.0f} ms to reach the browser",
    )
