"""A JSON server on loopback with a rate limit and scripted faults: the base of both mocks.

`faults` maps the number of a request, from 0, to what happens in place of its answer. `fault_when`
may do the same for any request that it is shown. A fault is a status, a pair of a status and its
headers, "empty", "error" (GraphQL's, under status 200), "cut" (half a body), or a function that is
called before the true answer is given.
"""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit


class Clock:
    """Stands for the module `time`, so that waits take none."""

    def __init__(self):
        self.now, self.waits = 0.0, []

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        self.waits += [seconds] if seconds else []


class MockService:
    limit, window, ban = 100, 60, 0

    def __init__(self, clock=time):
        self.clock, self.page_rows = clock, 1000
        self.requests, self.faults, self.fault_when = [], {}, lambda request: None
        self.refused, self._banned_until = 0, float("-inf")

    def __enter__(self):
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                raw = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                request = SimpleNamespace(
                    path=url.path,
                    query=dict(parse_qsl(url.query)),
                    body=json.loads(raw) if raw else None,
                    size=len(raw),
                    headers=self.headers,
                    time=service.clock.monotonic(),
                )
                status, headers, content, length = service._respond(request)
                with suppress(ConnectionError):  # The client was killed.
                    self.send_response(status)
                    for name, value in {**headers, "Content-Length": length}.items():
                        self.send_header(name, str(value))
                    self.end_headers()
                    self.wfile.write(content)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.005], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _respond(self, request):
        fault = self.faults.get(len(self.requests)) or self.fault_when(request) or None
        self.requests.append(request)
        if sum(each.time > request.time - self.window for each in self.requests) > self.limit:
            self._banned_until, fault = request.time + self.ban, 429
            self.refused += 1
        elif request.time < self._banned_until:
            fault = 429
        if callable(fault):
            fault()
        headers = {}
        if isinstance(fault, int | tuple):
            status, headers = fault if isinstance(fault, tuple) else (fault, {})
            answer = {"message": f"refused, with the headers {dict(request.headers)}"[-150:]}
        elif fault == "error":
            status, answer = 200, {"errors": [{"message": "synthetic failure"}], "data": None}
        else:
            status, answer = self.answer(request, is_empty=fault == "empty")
        content = json.dumps(answer).encode()
        sent = content[: len(content) // 2] if fault == "cut" else content
        return status, headers, sent, len(content)
