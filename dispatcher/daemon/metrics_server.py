"""The HTTP server for `/metrics` and `/health`."""

import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from socketserver import ThreadingTCPServer
from threading import Event, Thread
from typing import Any

from prometheus_client import MetricsHandler

from dispatcher.daemon.metrics import Metrics
from dispatcher.errors import UserError
from dispatcher.postgres.connections import parse

log = logging.getLogger(__name__)


@contextmanager
def serving_metrics(metrics: Metrics, conninfo: str, host: str, port: int) -> Iterator[int]:
    """Serve while the block runs, and yield the port. The database need not be up."""
    parse(conninfo)  # Checked here, a malformed conninfo gives a one-line error and not a thread's traceback.
    try:
        server = _Server(metrics, host, port)
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "that is no host name"
        raise UserError(
            f"cannot serve metrics on {host}, port {port} ({cause}): give another --metrics-port or --metrics-host"
        ) from None
    port, done = server.socket.getsockname()[1], Event()
    log.info("serving /metrics and /health on %s, port %d", host, port, extra={"event": "serving", "port": port})
    # Neither thread is joined: a query that hangs must not keep the daemon from stopping.
    Thread(target=server.serve_forever, name="metrics", daemon=True).start()
    Thread(target=metrics.keep_sampling, args=(conninfo, done), name="sampling", daemon=True).start()
    with server:
        try:
            yield port
        finally:
            done.set()
            server.shutdown()


class _Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, metrics: Metrics, host: str, port: int) -> None:
        self.metrics = metrics
        self.address_family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        super().__init__(address, _Handler)  # type: ignore[arg-type]

    def handle_error(self, request: Any, client_address: Any) -> None:
        """The inherited method would print to stderr, bypassing the log, whenever a client hangs up."""
        log.debug("a scrape failed", exc_info=True)


class _Handler(MetricsHandler):
    server: _Server
    timeout = 5  # for a client that connects and says nothing

    def do_GET(self) -> None:
        path, metrics = self.path.partition("?")[0], self.server.metrics
        if path == "/metrics":
            self.registry = metrics.registry
            super().do_GET()
        elif path != "/health":
            self._answer(HTTPStatus.NOT_FOUND, "ask for /metrics or /health")
        elif problem := metrics.health_problem():
            self._answer(HTTPStatus.SERVICE_UNAVAILABLE, problem)
        else:
            self._answer(HTTPStatus.OK, "ok")

    def _answer(self, status: HTTPStatus, line: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.end_headers()
        self.wfile.write(f"{line}\n".encode())
