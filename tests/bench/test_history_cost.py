"""What ten years of a noisy battery cost in room, in wear, and in the time to answer."""

import json
import random
import subprocess
import time

import pytest

from support import BUILD

DAY_MS = 86400000
SIZE_TARGET_MB = 200
WEAR_TARGET_MB = 25
ANSWER_TARGET_MS = 100


def iso(unix_ms):
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(unix_ms / 1000))


def time_taken_s(daemon, *arguments):
    start_s = time.monotonic()
    assert "no history" not in daemon.battctl(*arguments).stdout
    return time.monotonic() - start_s


def test_ten_noisy_years(daemon, stream, tmp_path, report):
    life = json.loads(subprocess.check_output(
        [BUILD / "tests/tools/history_years", daemon.state_dir, "10"]))
    size_mb = sum(file.stat().st_size for file in daemon.state_dir.iterdir()) / 1e6
    wear_mb = max(life["given_a_day"], life["sent_a_day"]) / 1e6
    report("State directory after ten noisy years", size_mb, "MB", at_most=SIZE_TARGET_MB)
    report("Written a day in the last of them", wear_mb, "MB", at_most=WEAR_TARGET_MB)

    daemon.start(stream.battery())
    chance = random.Random(1)
    worst_s = 0
    for days in (0.04, 1, 3.4, 6.9, 30, 41, 180, 365):
        times_s = []
        for _ in range(15):
            to_ms = life["end_ms"] - chance.uniform(0, 365 - days) * DAY_MS * chance.random()
            range_ = ("history", "--since", iso(to_ms - days * DAY_MS), "--until", iso(to_ms))
            times_s.append(min(time_taken_s(daemon, *range_) for _ in range(2)))
        worst_s = max(worst_s, *times_s)
    report("`battctl history` of an hour to a year of them, worst", 1000 * worst_s, "ms",
           at_most=ANSWER_TARGET_MS)
    report("`battctl backup` of them", time_taken_s(daemon, "backup", tmp_path / "backup.tar"), "s")


# The most that are saved each quarter of an hour, and the most of all.
@pytest.mark.parametrize("cells", [16, 128])
def test_ten_years_of_a_pack(tmp_path, report, cells):
    life = json.loads(subprocess.check_output(
        [BUILD / "tests/tools/history_years", tmp_path, "10", str(cells)]))
    report(f"State directory after ten noisy years with {cells} cells",
           sum(file.stat().st_size for file in tmp_path.iterdir()) / 1e6, "MB",
           at_most=SIZE_TARGET_MB)
    report(f"Written a day with {cells} cells", max(life["given_a_day"], life["sent_a_day"]) / 1e6,
           "MB", at_most=WEAR_TARGET_MB)
