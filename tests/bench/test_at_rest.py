"""Memory, processor time and a client's wait, beside NUT; and how they grow with the batteries."""

import contextlib
import json
import shlex
import subprocess
import threading

from daemon import Daemon
from peers import Nut
from rig import Port, sms_group, stream_line, wait_registered
from sim import Board
from support import BUILD, OWNER
from usage import memory_mb, total, work_a_minute
from visitor import browse, import_past
from webrig import start_web

REST_S = 60
VISITS = 10
RUNS = 100
MANY = 10

# The loop saves every 5 minutes, and looks after the modem about once a minute.
LOOP_WAKEUPS_MAX = 30


def battery(name, sensor, **keys):
    return {"name": name, "chemistry": "flooded", "capacity_ah": 60, "sensor": sensor} | keys


def time_runs_ms(folder, *words):
    """Return the median by the clock and the mean processor time."""
    subprocess.run(["hyperfine", "--shell=none", "--warmup=5", f"--runs={RUNS}", "--export-json",
                    folder / "runs.json", shlex.join(map(str, words))],
                   check=True, capture_output=True)
    [result] = json.loads((folder / "runs.json").read_text())["results"]
    return 1000 * result["median"], 1000 * (result["user"] + result["system"])


def test_beside_nut(daemon, modem, tmp_path, report):
    daemon.env = {}
    with Board(tmp_path, "--sensors", "low,high,ntc") as board, Nut() as nut:
        web = start_web(daemon, battery("car", {"type": "arduino", "device": board.link},
                                        cutoff={"voltage": 11.8, "relay": {"board": True}}),
                        sms=sms_group(modem, retry_s=None))
        daemon.wait_battery(sensor="ok")
        wait_registered(daemon)
        import_past(daemon, tmp_path)
        modem.text(OWNER, "STATUS")
        modem.wait_sent()
        for _ in range(VISITS):
            browse(web.url)

        pid = daemon.process.pid
        for kind, measure in ("Rss", "Resident memory (RSS)"), ("Pss", "The same as PSS"):
            theirs_mb = memory_mb(nut.pids, kind)
            report(measure, memory_mb([pid], kind), "MB", theirs_mb,
                   **{"at_most": theirs_mb, "because": "NUT"} if kind == "Rss" else {})

        ours, *theirs = work_a_minute([pid, *nut.pids], REST_S)
        assert not daemon.events("sensor_lost")
        (loop, guard), peer = ours, total(*theirs)
        report("CPU a minute at rest", total(ours).cpu_ms, "ms", peer.cpu_ms,
               at_most=3 * peer.cpu_ms, because="3 × NUT")
        report("Wake-ups a minute", total(ours).wakeups, peer=peer.wakeups)
        report("Of those, the guard's", guard.wakeups)
        report("Of those, the event loop's", loop.wakeups, at_most=LOOP_WAKEUPS_MAX)

        wall_ms, cpu_ms = time_runs_ms(tmp_path, BUILD / "battctl", "--socket", daemon.socket,
                                       "status")
        upsc_ms, upsc_cpu_ms = time_runs_ms(tmp_path, "upsc", nut.ups)
        report("`battctl status`", wall_ms, "ms", upsc_ms, at_most=upsc_ms / 10,
               because="upsc / 10")
        report("Its processor time", cpu_ms, "ms", upsc_cpu_ms)
        daemon.stop()


def test_one_battery_and_ten(tmp_path, report):
    """On text sensors, since a host cannot emulate eleven boards in real time."""
    with contextlib.ExitStack() as stack:
        ports = [Port(tmp_path / f"port{i}") for i in range(1 + MANY)]
        for port in ports:
            stack.callback(port.unplug)
        ended = threading.Event()
        stack.callback(ended.set)

        def feed():
            while not ended.wait(1):
                for port in ports:
                    port.write(stream_line(12.5, -0.2))

        threading.Thread(target=feed, daemon=True).start()
        pids = []
        for name, own in ("one", ports[:1]), ("many", ports[1:]):
            daemon = Daemon(tmp_path / name)
            stack.callback(daemon.stop)
            daemon.start(*(battery(port.link.name, {"type": "stream", "device": port.link})
                           for port in own))
            daemon.wait_battery(-1, sensor="ok")
            pids.append(daemon.process.pid)

        works = map(total, work_a_minute(pids, REST_S / 2))
        for measure, unit, (one, many) in (
                ("CPU a minute", "ms", [work.cpu_ms for work in works]),
                ("RSS", "MB", [memory_mb([pid], "Rss") for pid in pids])):
            report(f"{measure}, 1 battery", one, unit)
            report(f"{measure}, {MANY} batteries", many, unit, at_most=MANY * one,
                   because=f"{MANY} × one")
