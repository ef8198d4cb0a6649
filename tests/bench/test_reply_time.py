"""How long an incoming STATUS takes to be answered, on a modem that sends at once."""

import statistics
import time

from rig import sms_group, wait_registered
from support import OWNER

TEXTS = 100
TARGET_S = 1


def test_status_is_answered_within_a_second(daemon, stream, modem):
    daemon.start(stream.battery(), sms=sms_group(modem, daily_limit=1000))
    daemon.wait_battery(sensor="ok")
    wait_registered(daemon)

    times_s = []
    for count in range(1, TEXTS + 1):
        start_s = time.monotonic()
        modem.text(OWNER, "STATUS", age=f"{2 * count}s")
        times_s.append(modem.wait_event("submit", count).time_s - start_s)
        daemon.wait_outbox_empty()
    print(f"\nSTATUS to its reply's submission, {TEXTS} texts: median "
          f"{1000 * statistics.median(times_s):.0f} ms, worst {1000 * max(times_s):.0f} ms")
    assert max(times_s) < TARGET_S
