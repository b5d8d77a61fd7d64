"""The user's own OSRM server: the real one and faulty ones, all on loopback."""

import contextlib
import json
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from support import wait_for
from town import MAP, distances, needs_osrm, town

from parallel_splp import InputError
from parallel_splp.roads import server
from parallel_splp.roads.engine import NETWORK
from parallel_splp.roads.preparing import prepared
from parallel_splp.roads.travel import Travel

POINT = np.zeros((1, 2))
ENDS = {"sources": [{"distance": 1}], "destinations": [{"distance": 2}]}
GOOD = json.dumps({"durations": [[60]], "distances": [[-0.1]], **ENDS}).encode()


@needs_osrm
@pytest.mark.parametrize("most", [100, 5])
def test_the_real_server_gives_the_routes_of_the_file(most):
    import osrm

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    network = prepared(Travel(str(MAP)), print, print) / NETWORK
    words = Path(osrm.__file__).parent / "bin/osrm-routed", network, "--max-table-size", most
    words += "--ip", "127.0.0.1", "--port", port, "--threads", 1
    with open("log", "w") as log, subprocess.Popen(map(str, words), stdout=log) as running:
        try:
            wait_for(lambda: "running and waiting" in Path("log").read_text(), 20)
            asked = distances(roads=f"http://127.0.0.1:{port}", direction="to-site")
        finally:
            running.kill()
    np.testing.assert_allclose(asked, distances(direction="to-site"), atol=1e-4)


@contextlib.contextmanager
def answering(*replies):
    """Each reply is a status and a body, "late" or "nothing". The last is repeated."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            reply = replies[min(len(requests), len(replies)) - 1]
            time.sleep(0.3 * (reply == "late"))
            if isinstance(reply, tuple):
                self.send_response(reply[0])
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(reply[1])

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as faulty:
        threading.Thread(target=faulty.serve_forever, args=[0.01], daemon=True).start()
        yield server.Server(f"http://127.0.0.1:{faulty.server_port}"), requests
        faulty.shutdown()


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(server, "PAUSES", (0, 0))


def test_a_passing_fault_is_overcome():
    with answering((503, b""), "nothing", (200, GOOD)) as (ask, requests):
        assert [k.tolist() for k in ask(POINT, POINT)] == [[[60]], [[0]], [1], [2]]
    assert len(requests) == 3


@pytest.mark.parametrize(
    ("reply", "message", "attempts"),
    [
        ((503, b""), "answers with status 503, in 3 attempts", 3),
        ("late", "gives no answer within 0.1 s", 3),
        ("nothing", "cannot be asked", 3),
        ((200, GOOD[:30]), "sends a reply that is cut off", 3),
        ((200, b"<html>"), "not that of OSRM's table service", 3),
        ((200, GOOD.replace(b"[[60]]", b"[[60, 1]]")), "not that of OSRM's table service", 3),
        ((200, GOOD.replace(b": 1}", b": null}")), "not that of OSRM's table service", 3),
        ((403, b"No entry"), "refuses with status 403: No entry", 1),
        ((302, b""), "refuses with status 302$", 1),
        ((400, b'{"code":"TooBig"}'), "refuses even one pair", 1),
    ],
)
def test_a_lasting_fault_gets_one_message(reply, message, attempts, monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_SECONDS", 0.1 if reply == "late" else 10)
    with answering(reply) as (ask, requests), pytest.raises(InputError, match=message):
        ask(POINT, POINT)
    assert len(requests) == attempts


def test_a_port_where_nothing_listens_and_a_bad_address():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="the server cannot be asked: Connection refused"):
            town(roads=f"http://127.0.0.1:{unused.getsockname()[1]}")
    for address in ("http://", "http://127.0.0.1:port", "http://user:secret@127.0.0.1"):
        with pytest.raises(InputError, match="expected an address"):
            server.Server(address)
