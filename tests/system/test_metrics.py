"""/metrics and the alert rules, as promtool sees them."""

import re
import subprocess

import pytest

from support import ROOT, wait_until
from webrig import start_web

RULES = ROOT / "etc/prometheus"


def promtool(*arguments, **options):
    done = subprocess.run(["promtool", *arguments], capture_output=True, encoding="utf-8",
                          **options)
    assert done.returncode == 0, done.stdout + done.stderr


def scrape(web):
    """Return each series' value, once promtool has found no fault."""
    text = web.get("/metrics").text
    promtool("check", "metrics", input=text)
    samples = [line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#")]
    assert len(dict(samples)) == len(samples)
    return {series.removeprefix("battmon_"): float(value) for series, value in samples}


def test_values_are_in_base_units_and_absent_when_unknown(daemon, stream, relay):
    stream.show(12.5, -3.2)
    web = start_web(daemon, stream.battery(relay.config, {"timeout_s": 3}))
    daemon.wait_battery(voltage_v=12.5, load_connected=True)
    daemon.ask("set_soc", soc_pct=75)
    wait_until(lambda: daemon.ask("stats")["batteries"][0]["discharged_kwh"] > 1e-5, "energy")
    car = '{battery="car"}'
    series = scrape(web)
    assert series["voltage_volts" + car] == 12.5 and series["current_amperes" + car] == -3.2
    assert series["capacity_coulombs" + car] == 216000
    assert series["charge_ratio" + car] == pytest.approx(0.75, abs=0.01)
    assert series["discharged_joules_total" + car] == pytest.approx(
        12.5 * series["discharged_coulombs_total" + car], rel=0.1)
    assert series['relay_on{battery="car",relay="load",role="load"}'] == 1

    stream.silence()
    daemon.wait_battery(sensor="lost")
    series = scrape(web)
    assert series["sensor_ok" + car] == 0 and series['sensor_state{battery="car",state="lost"}']
    assert "voltage_volts" + car not in series and "current_amperes" + car not in series


def test_a_name_is_escaped(daemon, stream):
    web = start_web(daemon, stream.battery(name='a "b" \\ é'))
    assert scrape(web)['low{battery="a \\"b\\" \\\\ é"}'] == 0


def test_the_alert_rules_pass_their_tests():
    promtool("test", "rules", RULES / "alerts_test.yml")
    tested = (RULES / "alerts_test.yml").read_text()
    for alert in re.findall(r"alert: (\w+)", (RULES / "alerts.yml").read_text()):
        assert f"- alertname: {alert}\n" in tested
