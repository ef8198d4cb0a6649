"""An HTTP gateway on loopback that records requests and answers from a script.

    with Gateway() as gateway:            # accepts everything, as Kannel would
        daemon.start(battery, sms={"recipients": [OWNER], "gateway": gateway.settings()})
        gateway.script(BUSY, HANG)        # the next two answers
        assert gateway.accepted == [(OWNER, "text")]
"""

import collections
import contextlib
import http.server
import json
import ssl
import threading
import time
import urllib.parse
from email.message import Message
from typing import NamedTuple, Optional


class Reply(NamedTuple):
    status: Optional[int]  # with None, the body is all that is sent
    body: object = b""  # bytes, text, or a value for JSON
    headers: dict = {}
    hangs: bool = False  # the connection then stays open and silent, until release()


ACCEPT = Reply(202, "0: Accepted for delivery")
BUSY = Reply(429, "Too many requests")
UNAVAILABLE = Reply(503, "Temporal failure, try again later.")
BAD_LOGIN = Reply(403, "Authorization failed for sendsms")
BAD_NUMBER = Reply(403, "Not routable. Do not try again.")
HANG = Reply(None, hangs=True)
HANG_UP = Reply(None)


class Request(NamedTuple):
    time_s: float  # on the clock of time.monotonic()
    method: str
    target: str
    headers: Message
    body: bytes
    reply: Optional[Reply] = None

    @property
    def path(self):
        return self.target.partition("?")[0]

    @property
    def query(self):
        return parse_form(self.target.partition("?")[2])

    @property
    def form(self):
        return parse_form(self.body.decode())

    @property
    def json(self):
        return json.loads(self.body)


def parse_form(text):
    pairs = urllib.parse.parse_qsl(text, keep_blank_values=True, errors="strict")
    assert len(dict(pairs)) == len(pairs), f"a field is repeated in {text}"
    return dict(pairs)


def encode(body):
    if isinstance(body, bytes):
        return body
    return (body if isinstance(body, str) else json.dumps(body)).encode()


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def handle(self):
        with contextlib.suppress(OSError):  # the client may leave at any moment
            super().handle()

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        released = self.server.released
        reply = self.server.answer(
            Request(time.monotonic(), self.command, self.path, self.headers, body))
        content = encode(reply.body)
        if reply.status:
            self.send_response(reply.status)
            for name, value in ({"Content-Length": len(content)} | reply.headers).items():
                self.send_header(name, value)
            self.end_headers()
        self.wfile.write(content)
        if reply.hangs:
            released.wait()
        self.close_connection = reply.hangs or not reply.status

    do_POST = do_PUT = do_GET

    def log_message(self, *_):
        pass


class Gateway(http.server.ThreadingHTTPServer):
    """`default` answers when the script is empty: a Reply, or a function from Request to Reply."""

    def __init__(self, default=ACCEPT, certificate=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.default = default
        self.requests = []
        self.connections = 0
        self.released = threading.Event()
        self._script = collections.deque()
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True,
                                              do_handshake_on_connect=False)
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.shutdown()
        self.release()
        self.server_close()

    def settings(self, **keys):
        """Return the `gateway` group for a Kannel at this server, with `keys` changed."""
        return {"type": "kannel", "url": self.url + "/cgi-bin/sendsms",
                "username": "battmon", "password": "kannel-secret"} | keys

    def script(self, *replies):
        self._script.extend(replies)

    def release(self):
        """Hang up on the requests that hang now."""
        released, self.released = self.released, threading.Event()
        released.set()

    @property
    def accepted(self):
        """The (number, text) of each request in Kannel's form that was answered with 202."""
        return [(request.query["to"], request.query["text"]) for request in list(self.requests)
                if request.reply.status == ACCEPT.status]

    def verify_request(self, *_):
        self.connections += 1
        return True

    def answer(self, request):
        reply = self._script.popleft() if self._script else self.default
        if callable(reply):
            reply = reply(request)
        self.requests.append(request._replace(reply=reply))
        return reply
