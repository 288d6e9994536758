"""The web server: the page's files and one WebSocket, for this machine's own browser alone."""

import asyncio
import json
import re
import socket
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from aiohttp import WSMsgType, web
from pydantic import ValidationError

from emgtl.app.live.commands import COMMANDS, _Visible
from emgtl.app.live.controller import Controller
from emgtl.errors import EmgtlError

HOST = "127.0.0.1"
_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# Any port, so that a tunnel works. Another name would be a site that has pointed its own name at this machine.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?", re.ASCII | re.IGNORECASE)
_MAX_COMMAND_BYTES = 100_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise EmgtlError(f"port={port} cannot be used: {error.strerror}. Choose another, or 0 for any.") from None


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    host = request.headers.get("Host", "")
    # A browser lets any site open a WebSocket, but always says which site it is.
    origin = request.headers.get("Origin", None if request.path == "/socket" else f"http://{host}")
    if not _OWN_HOST.fullmatch(host) or origin != f"http://{host}":
        raise web.HTTPForbidden(text="emgtl live answers only its own page, at 127.0.0.1 or localhost.")
    return await handler(request)


class _Server:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._files = {path.name: path for path in _PAGE.iterdir() if path.suffix in _TYPES}
        self._latest: dict[str, str] = {}  # of each kind of message; a slow page skips those in between
        self._pages: dict[web.WebSocketResponse, asyncio.Event] = {}
        self._in_view: set[web.WebSocketResponse] = set()

    def post(self, kind: str, text: str) -> None:
        self._latest[kind] = text
        for news in self._pages.values():
            news.set()

    async def file(self, request: web.Request) -> web.Response:
        if (path := self._files.get(request.match_info.get("name", "index.html"))) is None:
            raise web.HTTPNotFound()
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8", headers=_HEADERS)

    async def socket(self, request: web.Request) -> web.WebSocketResponse:
        page = web.WebSocketResponse(max_msg_size=_MAX_COMMAND_BYTES, compress=False, timeout=1)
        await page.prepare(request)
        self._pages[page] = asyncio.Event()
        self._in_view.add(page)
        sending = asyncio.create_task(self._keep_posted(page, self._pages[page]))
        try:
            async for message in page:
                if message.type == WSMsgType.TEXT:
                    self._obey(page, message.data)
        finally:
            sending.cancel()
            del self._pages[page]
            self._out_of_view(page)
        return page

    def _out_of_view(self, page: web.WebSocketResponse) -> None:
        """Takes of cues that nobody sees would have the wrong labels."""
        self._in_view.discard(page)
        if not self._in_view:
            self._controller.leave()

    def _obey(self, page: web.WebSocketResponse, text: str) -> None:
        try:
            command = COMMANDS.validate_json(text)
        except ValidationError as error:
            fault = error.errors()[0]
            what = next((part for part in fault["loc"][1:] if isinstance(part, str)), "the command")
            self._controller.refuse(f"The value of {what[:40]} is not valid. {fault['msg'][:200]}.")
            return
        if not isinstance(command, _Visible):
            self._controller.ask(command)
        elif command.visible:
            self._in_view.add(page)
        else:
            self._out_of_view(page)

    async def _keep_posted(self, page: web.WebSocketResponse, news: asyncio.Event) -> None:
        sent: dict[str, str] = {}
        with suppress(ConnectionError):
            while True:
                news.clear()
                for kind, text in list(self._latest.items()):
                    if sent.get(kind) is not text:
                        sent[kind] = text
                        await page.send_str(text)
                await news.wait()

    async def close_pages(self, _: web.Application) -> None:
        await asyncio.gather(*(page.close() for page in list(self._pages)))


def serve(controller: Controller, listener: socket.socket, ready: Callable[[], None]) -> None:
    """Until Ctrl-C."""
    loop, server = asyncio.new_event_loop(), _Server(controller)
    app = web.Application(middlewares=[_guard])
    app.add_routes([web.get("/", server.file), web.get("/socket", server.socket), web.get("/{name}", server.file)])
    app.on_shutdown.append(server.close_pages)

    def send(kind: str, content: dict[str, Any]) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(server.post, kind, json.dumps({kind: content}))

    controller.start(send)
    with suppress(KeyboardInterrupt), closing(controller):
        web.run_app(
            app,
            sock=listener,
            loop=loop,
            print=lambda _: ready(),
            handle_signals=False,
            shutdown_timeout=1,
            access_log=None,
        )
        # aiohttp has swallowed it, and `interruptible` would raise it again in the middle of closing.
        raise KeyboardInterrupt
