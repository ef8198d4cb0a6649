"""How fast battctl analyze takes a log through the reader and the core."""

import math
import resource
import subprocess
from datetime import datetime, timedelta

import pytest

from support import BUILD

ROWS = 2_400_000
TARGET_MILLIONS_PER_S = 1
RUNS = 3

# By so much two runs of the same work differ.
TIME_NOISE = 1.1
MEMORY_NOISE_MB = 0.5
CONFIG = 'batteries = ( { name = "b"; chemistry = "agm"; capacity_ah = 100; } );'

FORMS = {
    "seconds": ("time_s,voltage_v,current_a,temperature_c\n", "{n},{v:.3f},{a:.2f},18.5\n"),
    "card": ("", "{day:%Y-%m-%d}T{{clock}}.250, {v:.1f}, {a:.1f}, 18.5,D, 0, 0, T\n"),
    "spreadsheet": ("Date;Time;Voltage [mV];Current [mA]\r\n",
                    "{day:%d.%m.%Y};{{clock}};{mv:.0f};{ma:.0f}\r\n"),
}


def write_log(path, form, rows):
    """A row a second, of a battery that is cycled once a day."""
    header, row = FORMS[form]
    with open(path, "w", newline="") as file:
        file.write(header)
        for minute in range(rows // 60):
            swing = math.sin(2 * math.pi * minute / 1440)
            day, v, a = datetime(2024, 1, 1) + timedelta(minutes=minute), 12.6 + swing, 6 * swing
            text = row.format(n="{n}", day=day, v=v, a=a, mv=1000 * v, ma=1000 * a)
            file.writelines(
                text.format(n=60 * minute + s, clock=f"{day.hour:02}:{day.minute:02}:{s:02}")
                for s in range(60))


def analyze(folder, form, rows, output="--json"):
    """Return the processor time of the quickest run, and its peak memory in MB."""
    config, log = folder / "battmond.conf", folder / "log.csv"
    config.write_text(CONFIG)
    write_log(log, form, rows)

    def run():
        # Python's own figure for a child's memory includes Python's, from before the exec.
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(["/usr/bin/time", "--format=%M", "--output", folder / "peak",
                        BUILD / "battctl", "analyze", "--config", config, output, log],
                       check=True, stdout=subprocess.DEVNULL, env={"TZ": "Europe/Berlin"})
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime,
                int((folder / "peak").read_text()) * 1024 / 1e6)

    best = min(run() for _ in range(RUNS))
    log.unlink()
    return best


def report_rate(report, what, cpu_s):
    report(f"`battctl analyze`, {what}", ROWS / cpu_s / 1e6, "M rows/s",
           at_least=TARGET_MILLIONS_PER_S)


def test_ten_times_the_rows(tmp_path, report):
    few_s, few_mb = analyze(tmp_path, "seconds", ROWS // 10)
    many_s, many_mb = analyze(tmp_path, "seconds", ROWS)
    report_rate(report, "a log in seconds", many_s)
    report("Its time, against a tenth of the rows", many_s / few_s, "×", at_most=10 * TIME_NOISE,
           because="10, and noise")
    report("Its peak memory, with a tenth of the rows", few_mb, "MB")
    report("Its peak memory", many_mb, "MB", at_most=few_mb + MEMORY_NOISE_MB,
           because="that, and noise")


@pytest.mark.parametrize("form, output, what", [
    ("seconds", "--csv", "the same with `--csv`"),
    ("card", "--json", "an SD card's log in local time"),
    ("spreadsheet", "--json", "a spreadsheet's export")])
def test_other_forms(tmp_path, report, form, output, what):
    report_rate(report, what, analyze(tmp_path, form, ROWS, output)[0])
