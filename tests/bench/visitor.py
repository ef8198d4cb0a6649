"""Uses a daemon as its owner would. As a program, it repeats one kind of request without pause.

    visitor.py socket PATH | status URL | history URL

The program prints a line once it is under way, and how many requests it made once its input ends.
"""

import itertools
import json
import random
import select
import socket
import sys
import time
import urllib.request
from pathlib import Path

DAY_MS = 86400000
PAST_DAYS = 30
PAST_STEP_S = 30
CHART_DAYS = (1 / 24, 0.3, 1, 6.9, 30, 365)
PAGES = ("session", "status", "events", "health", "stats", "starts", "faults", "config", "rules")


def import_past(daemon, folder):
    """Give the battery a month of history, so noisy that little of it is thinned."""
    chance, now_s = random.Random(1), int(time.time())
    with open(folder / "past.csv", "w") as log:
        log.write("time,voltage_v,current_a,temperature_c\n")
        for time_s in range(now_s - PAST_DAYS * 86400, now_s - 600, PAST_STEP_S):
            amps = chance.uniform(-5, 5)
            log.write(f"{time.strftime('%FT%TZ', time.gmtime(time_s))},{12.5 + amps / 30:.3f},"
                      f"{amps:.2f},{chance.uniform(17, 19):.1f}\n")
    daemon.battctl("import", folder / "past.csv")


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        return reply.read()


def chart(url, days, form="history"):
    now_ms = int(1000 * time.time())
    return fetch(f"{url}api/v1/{form}?from_ms={now_ms - int(days * DAY_MS)}&to_ms={now_ms}")


def browse(url):
    """Load every file of the dashboard, ask what its pages ask, and download a month."""
    names = [path.name for path in Path(__file__).parents[2].glob("daemon/web/*")
             if path.suffix in (".html", ".css", ".js", ".svg")]
    for path in (*names, "vendor/dygraph.min.js", "vendor/dygraph.css", "metrics",
                 *(f"api/v1/{page}" for page in PAGES)):
        fetch(url + path)
    assert max(len(json.loads(chart(url, days))["points"]) for days in CHART_DAYS) > 900
    chart(url, PAST_DAYS, "history.csv")


def ask_socket(path):
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        connection.connect(path)
        connection.sendall(b'{"command": "status"}\n')
        assert json.loads(replies.readline())["ok"]


def main(kind, address):
    days = itertools.cycle(CHART_DAYS)
    request = {"socket": lambda: ask_socket(address),
               "status": lambda: fetch(address + "api/v1/status"),
               "history": lambda: chart(address, next(days))}[kind]
    request()
    print(flush=True)
    count = 0
    while not select.select([sys.stdin], [], [], 0)[0]:
        request()
        count += 1
    print(count)


if __name__ == "__main__":
    main(*sys.argv[1:])
