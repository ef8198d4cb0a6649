"""From the end of the cut-off's delay to the relay's pin, in a daemon that is kept busy."""

import contextlib
import statistics
import subprocess
import sys
import time

import visitor
from rig import sms_group, stream_line, wait_registered
from support import wait_until
from webrig import start_web

CUTS = 300
DELAY_S = 0.1
TARGET_MS = 20


@contextlib.contextmanager
def visiting(kind, address):
    with subprocess.Popen([sys.executable, visitor.__file__, kind, address], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield
        assert int(process.communicate()[0]) > CUTS


def lateness_ms(stream, line):
    """The delay is counted from before the low reading is sent, so its way in counts as late."""
    wait_until(lambda: stream.write(stream_line(12.8)) or line.level == 1, "the load's return")
    low = stream_line(11.5).encode()
    fell_s = time.monotonic()
    stream.write(low)
    time.sleep(DELAY_S)
    wait_until(lambda: line.level == 0, "the cut")
    cut_s = next(event.time_s for event in line.history
                 if event.time_s > fell_s and not event.level)
    return 1000 * (cut_s - fell_s - DELAY_S)


def test_cut_under_load(daemon, stream, gpio, modem, tmp_path, report):
    stream.silence()
    cutoff = {"delay_s": DELAY_S, "reconnect_delay_s": 0, "min_off_s": 0}
    web = start_web(daemon, stream.battery({"gpio": 17}, cutoff=cutoff), sms=sms_group(modem))
    wait_registered(daemon)
    visitor.import_past(daemon, tmp_path)
    modem.command("hang")

    with visiting("socket", daemon.socket), visiting("status", web.url), \
            visiting("history", web.url):
        times_ms = [lateness_ms(stream, gpio.line(17)) for _ in range(CUTS)]
    assert daemon.waiting() and min(times_ms) > -1  # the daemon's clock counts whole milliseconds
    report("End of the delay to the relay, median", statistics.median(times_ms), "ms")
    report("The same, 99th percentile", statistics.quantiles(times_ms, n=100)[-1], "ms",
           at_most=TARGET_MS)
