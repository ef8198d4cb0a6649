"""How fast battctl analyze takes a log through the reader and the core."""

import math
import os
import subprocess
import time
from datetime import datetime, timedelta

import pytest

from support import BUILD

ROWS = 2_400_000
TARGET_ROWS_PER_S = 1_000_000
CONFIG = 'batteries = ( { name = "b"; chemistry = "agm"; capacity_ah = 100; } );'

FORMS = {
    "seconds": ("time_s,voltage_v,current_a,temperature_c\n", "{n},{v:.3f},{a:.2f},18.5\n"),
    "card": ("", "{day:%Y-%m-%d}T{{clock}}.250, {v:.1f}, {a:.1f}, 18.5,D, 0, 0, T\n"),
    "spreadsheet": ("Date;Time;Voltage [mV];Current [mA]\r\n",
                    "{day:%d.%m.%Y};{{clock}};{mv:.0f};{ma:.0f}\r\n"),
}


def write_log(path, form):
    """A row a second, of a battery that is cycled once a day."""
    header, row = FORMS[form]
    with open(path, "w", newline="") as file:
        file.write(header)
        for minute in range(ROWS // 60):
            swing = math.sin(2 * math.pi * minute / 1440)
            day, v, a = datetime(2024, 1, 1) + timedelta(minutes=minute), 12.6 + swing, 6 * swing
            text = row.format(n="{n}", day=day, v=v, a=a, mv=1000 * v, ma=1000 * a)
            file.writelines(
                text.format(n=60 * minute + s, clock=f"{day.hour:02}:{day.minute:02}:{s:02}")
                for s in range(60))


@pytest.mark.parametrize("form, output", [
    ("seconds", "--json"), ("seconds", "--csv"), ("card", "--json"), ("spreadsheet", "--json")])
def test_a_million_rows_a_second(tmp_path, form, output):
    config, log = tmp_path / "battmond.conf", tmp_path / "log.csv"
    config.write_text(CONFIG)
    write_log(log, form)

    start_s, before = time.monotonic(), os.times()
    subprocess.run([BUILD / "battctl", "analyze", "--config", config, output, log], check=True,
                   stdout=subprocess.DEVNULL, env={"TZ": "Europe/Berlin"})
    wall_s, after = time.monotonic() - start_s, os.times()
    cpu_s = (after.children_user + after.children_system
             - before.children_user - before.children_system)
    log.unlink()
    print(f"\n{form} {output}: {ROWS / cpu_s / 1e6:.2f} million rows a second of CPU time, "
          f"{ROWS / wall_s / 1e6:.2f} by the clock")
    assert ROWS / cpu_s >= TARGET_ROWS_PER_S
