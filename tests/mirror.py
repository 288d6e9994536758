"""A server on loopback that offers one archive."""

import io
import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Mirror(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.archive = b""
        self.requests = 0
        self.halfway, self.go_on = threading.Event(), threading.Event()
        self.go_on.set()
        self.hangs_up = False
        self.resumes = True  # whether it honours a Range header
        self.faults = []  # one for each coming request: an HTTP status, or "drop" to hang up halfway
        self.starts = []  # the first byte sent for each request

    def offer(self, files):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, data in files.items():
                archive.writestr(f"3DCDataset-abc/{name}", data)
        self.archive = content.getvalue()

    def handle_error(self, *_):
        """A killed client breaks the pipe."""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests += 1
        fault = server.faults.pop(0) if server.faults else None
        wanted = self.headers["Range"] if server.resumes else None
        start = int(wanted.removeprefix("bytes=").removesuffix("-")) if wanted else 0
        if isinstance(fault, int) or start >= len(server.archive):
            self.send_error(fault or 416)
            return
        server.starts.append(start)
        body = server.archive[start:]
        self.send_response(206 if wanted else 200)
        if wanted:
            self.send_header("Content-Range", f"bytes {start}-{len(server.archive) - 1}/{len(server.archive)}")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2])
        server.halfway.set()
        server.go_on.wait(60)
        if not server.hangs_up and fault != "drop":
            self.wfile.write(body[len(body) // 2 :])

    def log_message(self, *_):
        pass


@contextmanager
def serving(tls=None):
    with Mirror() as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.go_on.set()
            server.shutdown()
