import select
import socket
import threading
from contextlib import ExitStack

import httpx
import pytest

from monitor.web import _listener
from monitor.web.api import _reliability
from tests.console import Site
from tests.servers import wait_for

REPORT = b"GET /api/v1/reliability/report.html HTTP/1.1\r\nHost: localhost\r\n\r\n"


@pytest.fixture
def site(tmp_path):
    """`connect` opens a connection, and sends what it is given."""

    def connect(text=b""):
        client = clients.enter_context(socket.create_connection(("127.0.0.1", httpx.URL(made.url).port), 60))
        client.sendall(text)
        return client

    made = Site(tmp_path)
    made.connect = connect
    with ExitStack() as clients:
        yield made
    made.close()


def answered(clients):
    return select.select(clients, [], [], 0)[0]


def test_silent_clients_give_way_to_one_that_asks(site, monkeypatch):
    monkeypatch.setattr(_listener, "_MOST_CONNECTIONS", 10)
    silent = [site.connect() for _ in range(50)]
    assert site.get("/alarms")["total"] == 0
    assert answered(silent) == silent[:41]


def test_a_client_that_stalls_is_dropped_but_not_one_that_we_keep_waiting(site, monkeypatch):
    monkeypatch.setattr(_listener, "_PATIENCE", 0.2)
    free = threading.Event()
    monkeypatch.setattr(_reliability, "report_page", lambda *_: free.wait(60) and "x" * (32 << 20))
    patient = site.connect(REPORT)
    head = b"POST /api/v1/alarms/shelve HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    stalled = [site.connect(text) for text in (b"", b"GET / HT", head + b"Content-Length: 9\r\n\r\n{")]
    wait_for(lambda: len(answered(stalled)) == 3, timeout=20)
    assert not answered([patient])

    free.set()
    assert patient.recv(12) == b"HTTP/1.1 200"
    with pytest.raises(ConnectionError):  # it has stopped reading
        wait_for(lambda: patient.sendall(b"x"), timeout=20)


def test_reports_take_turns_and_abandoned_ones_are_not_made(site, monkeypatch):
    made, free = [], threading.Event()
    monkeypatch.setattr(_reliability, "report_page", lambda *_: made.append(1) or (free.wait(60) and "done"))
    clients = [site.connect(REPORT) for _ in range(60)]
    wait_for(lambda: made and len(answered(clients)) == 35, timeout=20)
    assert {one.recv(12) for one in answered(clients)} == {b"HTTP/1.1 503"}
    first, *waiting, last = (one for one in clients if one not in answered(clients))
    for one in waiting:
        one.close()
    assert site.get("/alarms")["total"] == 0

    free.set()
    assert [first.recv(12), last.recv(12)] == [b"HTTP/1.1 200"] * 2
    assert len(made) == 2


def test_what_is_set_aside_shows_in_the_status_and_can_be_given_up(site):
    site.service.followers[0].sink.keep({"1": b"damaged"}, ValueError())
    assert "set aside" in site.get("/status")["sinks"][0]["problem"]
    site.post("/sinks/discard", 404, sink="none", reason="Beyond repair.")
    site.post("/sinks/discard", sink="log", reason="Beyond repair.")
    assert not site.get("/status")["sinks"][0]["problem"]
    assert "Discarded 1 " in site.get("/events")["items"][0]["text"]
