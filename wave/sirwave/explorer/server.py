"""Bokeh's server, on a thread of its own, for this computer's browser alone."""

from __future__ import annotations

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future

from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.routing import AnyMatches, Matcher, Rule, RuleRouter
from tornado.web import Application, RequestHandler

from sirwave.base.errors import InputError

_LOOPBACK = "127.0.0.1"
_REFUSAL = """\
403: sirwave's explorer answers only at http://127.0.0.1:{port}/ and http://localhost:{port}/.

This request came under another host name or port, or from another site. That happens behind a
proxy such as JupyterHub's, and through a tunnel that changes the port. The explorer has no login,
so it cannot tell such a request from that of a foreign web page, and refuses both.

If sirwave runs on another computer, make a tunnel with the same port at both ends:

    ssh -L {port}:127.0.0.1:{port} USER@THAT-COMPUTER

Then open http://127.0.0.1:{port}/. If you cannot use ssh, run `sirwave explore` on your own
computer, or make a page that needs no server: sirwave animate RESULT.h5 -o wave.html
"""
_FORGET_MS = 5_000
"""How often to look for pages that were closed, whose runs are then stopped."""


class _OwnPage(Matcher):
    """Another site may send requests here, even under its own name, but not with these headers."""

    def __init__(self, hosts: list[str]) -> None:
        self._hosts = hosts

    def match(self, request: HTTPServerRequest) -> dict[str, object] | None:
        host = request.headers.get("Host", "").lower()
        origin = request.headers.get("Origin", f"http://{host}")
        return {} if host in self._hosts and origin == f"http://{host}" else None


class _Refusal(RequestHandler):
    def initialize(self, port: int) -> None:
        self._port = port

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(_REFUSAL.format(port=self._port))


class Server:
    """`open_page` fills a document, and returns what to call when its page has gone."""

    def __init__(self, open_page: Callable[[Document], Callable[[], None]], port: int) -> None:
        try:
            self._sockets = bind_sockets(port, _LOOPBACK)
        except OSError as error:
            raise InputError(
                f"The port {port} cannot be used ({error.strerror}). Give another, or none."
            ) from error
        # It would warn whenever a page is closed while it plays.
        logging.getLogger("bokeh.server.views.ws").setLevel(logging.ERROR)
        self._port = self._sockets[0].getsockname()[1]
        self.url = f"http://{_LOOPBACK}:{self._port}/"
        self._open_page, self._closers = open_page, set[Callable[[], None]]()
        self._started: Future[Callable[[], object]] = Future()
        self._thread = threading.Thread(target=self._run, name="sirwave-explorer", daemon=True)
        self._thread.start()
        self._stop = self._started.result()

    def _run(self) -> None:
        try:
            asyncio.run(self._serve())
        except Exception as error:
            self._started.set_exception(error)

    async def _serve(self) -> None:
        names = (_LOOPBACK, "localhost")
        hosts = [f"{name}:{self._port}" for name in names] + ([*names] if self._port == 80 else [])
        pages = BokehTornado(
            self._fill,
            extra_websocket_origins=hosts,
            check_unused_sessions_milliseconds=_FORGET_MS,
        )
        refusal = Application([(".*", _Refusal, {"port": self._port})])
        http = HTTPServer(RuleRouter([Rule(_OwnPage(hosts), pages), Rule(AnyMatches(), refusal)]))
        http.add_sockets(self._sockets)
        server, stopping = BaseServer(loop := IOLoop.current(), pages, http), asyncio.Event()
        server.start()
        self._started.set_result(lambda: loop.add_callback(stopping.set))
        await stopping.wait()
        for close in self._closers:
            close()
        for session in server.get_sessions():
            for ticker in session.document.session_callbacks:
                session.document.callbacks.remove_session_callback(ticker)
        server.stop()
        await http.close_all_connections()
        # Let the messages that are under way find that out.
        await asyncio.sleep(0.05)

    def _fill(self, document: Document) -> None:
        close = self._open_page(document)
        self._closers.add(close)

        def forget(_context: object) -> None:
            self._closers.discard(close)
            close()

        document.on_session_destroyed(forget)

    def close(self) -> None:
        if self._thread.is_alive():
            self._stop()
            self._thread.join()
