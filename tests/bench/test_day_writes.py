"""The bytes that the whole daemon sends to the disk in a day, on a clock that runs fast."""

import contextlib
import os
import random
import time

from fakering import FakeRing
from rig import stream_line
from support import BUILD
from usage import counter

HOUR_S = 3600
SPEED = 200
HOURS = 2
WRITEBACK_S = 30  # the age at which Linux writes a page out
TARGET_MB = 25

# On this clock a short stall of the host would be a lost sensor, and its events would be written.
PATIENT = {"timeout_s": 600}


def written_a_day_mb(daemon, battery, vary):
    """Call vary() about once in each second of the daemon's time."""
    daemon.env = {"LD_PRELOAD": f"{BUILD}/tests/fakes/fast_clock.so", "FAKE_CLOCK_WALL_TOO": "1",
                  "FAKE_CLOCK_SPEED": str(SPEED), "EVENT_PRECISE_TIMER": "1", "EVENT_NOEPOLL": "1"}
    daemon.start(battery)
    before, start_s = counter(daemon.process.pid, "io", "write_bytes"), time.monotonic()

    while (lived_s := (time.monotonic() - start_s) * SPEED) < HOURS * HOUR_S:
        for _ in range(WRITEBACK_S):
            vary()
            time.sleep(1 / SPEED)
        # Or a page that is written again and again would be counted once.
        for path in (daemon.log_path, *daemon.state_dir.iterdir()):
            with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
                os.fdatasync(file.fileno())

    written = counter(daemon.process.pid, "io", "write_bytes") - before
    assert written, "set TMPDIR to a folder on a disk"
    hours = daemon.ask("history", resolution_s=HOUR_S)["points"]
    assert sum(hour["span_s"] for hour in hours) > 0.9 * lived_s
    return written / 1e6 * 24 * HOUR_S / lived_s


def test_a_battery(daemon, stream, report):
    chance = random.Random(1)
    stream.silence()

    def vary():
        amps = chance.uniform(-5, 5)
        stream.write(stream_line(f"{12.5 + amps / 30:.3f}", f"{amps:.2f}"))

    battery = stream.battery(sensor=PATIENT) | {"cutoff": None}
    report("Written a day, a battery", written_a_day_mb(daemon, battery, vary), "MB",
           at_most=TARGET_MB)


def test_a_pack_of_16_cells(daemon, tmp_path, report):
    chance = random.Random(1)
    with FakeRing(tmp_path / "ring", 16) as ring:
        def vary():
            volts = chance.uniform(3.7, 3.8)
            ring.show(*(volts + chance.uniform(0, 0.01) for _ in ring.modules))

        report("Written a day, a pack of 16 cells",
               written_a_day_mb(daemon, ring.battery(PATIENT), vary), "MB", at_most=TARGET_MB)
        daemon.stop()
