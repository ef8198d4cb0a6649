"""The bytes that a site costs a day, by the kernel's counters on a proxy that it talks through."""

import contextlib
import json
import select
import socket
import struct
import subprocess
import threading
import time

import pytest

from broker import broker_fixture, certify, free_port, mqtt_group, tls_lines  # noqa: F401
from support import wait_until
from webrig import start_web

DAY_S = 86400
SEGMENT_BYTES = 1400
HEADER_BYTES = 52           # IPv4, TCP and its timestamps
OPENING_BYTES = 68          # what the counters miss: the SYN-ACK, and the SYN's options
CLOSING_BYTES = 3 * HEADER_BYTES
SETTLE_S = 0.3              # for a delayed ACK
FRUGAL_TARGET_KB = 100

# detail, interval_s, keepalive_s; discovery is on with full detail
MQTT_SETTINGS = (("full", 30, 60), ("full", 300, 600), ("brief", 60, 120),
                 ("brief", 300, 1200), ("brief", 900, 1200))


def wire_bytes(connection):
    info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 144)
    acked, received, segments_out, segments_in = struct.unpack_from("=QQII", info, 120)
    return acked + received + HEADER_BYTES * (segments_out + segments_in) + OPENING_BYTES


class Proxy:
    """Passes on one connection at a time, and counts both directions of the one that it accepts."""

    def __init__(self, port):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, SEGMENT_BYTES)
        self.port = self._server.getsockname()[1]
        self.finished = []  # the bytes of each connection that has ended
        self._near = None
        threading.Thread(target=self._serve, args=(port,), daemon=True).start()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def settled_bytes(self):
        time.sleep(SETTLE_S)
        return wire_bytes(self._near)

    def _serve(self, port):
        with contextlib.suppress(OSError):
            while True:
                with self._server.accept()[0] as self._near, \
                        socket.create_connection(("127.0.0.1", port)) as far:
                    self._pass_on({self._near: far, far: self._near})
                    self.finished.append(wire_bytes(self._near) + CLOSING_BYTES)

    @staticmethod
    def _pass_on(other):
        with contextlib.suppress(ConnectionError):
            while data := (source := select.select(other, [], [])[0][0]).recv(65536):
                other[source].sendall(data)


@pytest.fixture
def battery(stream, relay):
    stream.show(12.543, -3.218, 18.4)
    return stream.battery(relay.config)


def cost_of_each(proxy, count, how_many):
    """Return the mean bytes from one rise of count() to the next."""
    def after(target):
        wait_until(lambda: count() >= target, "more traffic")
        return proxy.settled_bytes()

    first = count() + 1
    start = after(first)
    return (after(first + how_many) - start) / how_many


@pytest.mark.parametrize("tls", [False, True])
def test_mqtt(daemon, battery, broker, tmp_path, tls):
    authority = certify(tmp_path, "authority")
    lines = tls_lines(certify(tmp_path, "broker", authority, "IP:127.0.0.1")) if tls else []
    watcher = broker.start("log_type all", *lines)
    daemon.start(battery).wait_battery(load_connected=True, activity="discharging")
    connecting, state = {}, {}

    with contextlib.closing(Proxy(broker.port)) as proxy:
        def connect(**keys):
            count = broker.log.count("CONNACK to battmon-hill")
            daemon.reload(battery, mqtt=mqtt_group(proxy.port, tls=tls, **keys,
                                                   ca_file=authority if tls else None))
            wait_until(lambda: broker.log.count("CONNACK to battmon-hill") > count, "the link")

        for detail, discovery in (("full", True), ("brief", False)):
            connect(detail=detail, discovery=discovery)
            time.sleep(5)
            connecting[detail] = proxy.settled_bytes()
            connect(detail=detail, discovery=False, interval_s=1, keepalive_s=600)
            state[detail] = cost_of_each(proxy, lambda: len(watcher.on("car/state")), 10)
        connect(discovery=False, keepalive_s=5)
        ping = cost_of_each(proxy, lambda: broker.log.count("PINGREQ from battmon-hill"), 2)
        daemon.stop()

    print(f"\nMQTT, TLS {tls}: bytes to connect {connecting}, a state {state}, a ping {ping:.0f}")
    for detail, interval_s, keepalive_s in MQTT_SETTINGS:
        day_kb = (connecting[detail] + state[detail] * DAY_S / interval_s
                  + ping * DAY_S / keepalive_s) / 1000
        print(f"{detail}, every {interval_s} s, keepalive {keepalive_s} s: {day_kb:.0f} kB a day")
    assert day_kb < FRUGAL_TARGET_KB


def test_prometheus(daemon, battery, tmp_path):
    """The real Prometheus, in real time: it probes an idle connection until battmond closes it."""
    web = start_web(daemon, battery)
    with contextlib.closing(Proxy(web.port)) as proxy:
        (tmp_path / "prometheus.yml").write_text(json.dumps({"scrape_configs": [{
            "job_name": "battmon", "scrape_interval": "60s",
            "static_configs": [{"targets": [f"127.0.0.1:{proxy.port}"]}]}]}))
        with subprocess.Popen(["prometheus", "--config.file=prometheus.yml", "--log.level=error",
                               "--storage.tsdb.path=data",
                               f"--web.listen-address=127.0.0.1:{free_port()}"],
                              cwd=tmp_path) as prometheus:
            try:
                scrape = wait_until(lambda: proxy.finished, "a scrape", timeout_s=180)[0]
            finally:
                prometheus.terminate()

    page = web.get("/metrics")
    series = sum(not line.startswith("#") for line in page.text.splitlines())
    print(f"\nPrometheus: a scrape of {series} series, {len(page.body)} bytes, costs {scrape}")
    for interval_s in (60, 240):
        print(f"every {interval_s} s: {scrape * DAY_S / interval_s / 1000:.0f} kB a day")
    assert page.status == 200 and scrape > 10 * series
