"""The dashboard in a real Chromium, against the real daemon."""

import re
import signal
import time
from urllib.parse import parse_qs, quote, urlsplit

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

from browser import DESKTOP, PHONE, Browser, has_chromium, import_points
from rig import CommandRelay, Stream, board_battery
from sim import Board
from simpack import SimPack
from support import BUILD, wait_until
from webrig import PASSWORD, start_web

pytestmark = pytest.mark.skipif(not has_chromium(), reason="chromium or chromedriver is absent")

DASH = "–"
HOUR_S, DAY_S = 3600, 86400
VIEWS = ["overview", "history", "cells", "health", "codes", "settings"]
HOSTILE = "<img src=x onerror=a()>&/#%'\""
GUARDED = {"password": PASSWORD, "web": {"read_access": "anyone"}}
PATIENT = {"delay_s": 600}


@pytest.fixture(scope="module")
def browser():
    with Browser() as started:
        yield started


@pytest.fixture
def page(browser, daemon):
    """Any line in the console fails the test, but for those that match `page.expected`."""
    browser.expected = None
    browser.emulate()
    yield browser
    assert [line for line in browser.leave()
            if not (browser.expected and re.search(browser.expected, line))] == []


@pytest.fixture
def pack(tmp_path):
    with SimPack(tmp_path, "--cells", 3, "--speed", 0, "--noise", 0) as simulated:
        yield simulated


def pack_battery(pack, folder, **keys):
    return {"name": "pack", "chemistry": "li-ion", "cells": 3, "capacity_ah": 4,
            "sensor": {"type": "stream", "device": pack.sensor},
            "cell_modules": {"device": pack.link},
            "cutoff": {"relay": CommandRelay(folder / "load").config},
            "relays": [{"name": "solar", "role": "charger"}
                       | CommandRelay(folder / "solar").config]} | keys


def digits(page):
    return page.texts(".gauge .digits")


def wait_digits(page, *texts):
    wait_until(lambda: digits(page) == list(texts), f"the dials to read {texts}")


def window_s(page):
    """Return the start and the length of the time that the recorder shows."""
    query = parse_qs(urlsplit(page.find("a[download]").get_attribute("href")).query)
    start_ms, end_ms = int(query["from_ms"][0]), int(query["to_ms"][0])
    return start_ms / 1000, (end_ms - start_ms) / 1000


def wait_span(page, span_s, tolerance=0.001):
    wait_until(lambda: window_s(page)[1] == pytest.approx(span_s, rel=tolerance),
               f"a span of {span_s} s")


def is_live(page):
    return page.find("button.live").get_attribute("aria-pressed") == "true"


def test_the_overview_follows_the_battery_and_says_why_the_load_is_cut(page, daemon, stream, relay):
    stream.show(12.41, -3.2, 18)
    page.open(start_web(daemon, stream.battery(relay.config)).url)
    wait_digits(page, "12.41", "−3.20", "18.0")
    page.wait_text(".relays", "Load Connected It will be cut after 0.6 s below 11.80 V.")
    daemon.ask("set_soc", soc_pct=64)
    page.wait_text(".charge .soc", "64")
    assert re.fullmatch(r"Charge 64\s%, give or take \d+\s%; health unknown",
                        page.find(".battery-icon").accessible_name)
    inside, level, best, doubt = (page.run(
        "return document.querySelector(arguments[0]).getBoundingClientRect().height",
        f".battery-icon .{part}") for part in ("shell", "level", "best", "doubt"))
    assert level < best < doubt and 0.5 < best / inside < 0.64
    assert page.figures(".charge").items() >= {"Power": "−40 W", "Health": DASH}.items()

    stream.show(11.5, -3.2, 18)
    page.wait_text(".relays", "Load Disconnected The voltage fell too low. It returns at 12.60 V.")
    page.wait_text(".charge .badge", "Low")

    glide = "return getComputedStyle(document.querySelector('.needle')).transitionDuration"
    assert page.run(glide) == "0s"
    page.emulate(motion="no-preference")
    assert page.run(glide) == "0.9s"


def test_each_battery_has_only_its_own_parts_and_names_stay_text(page, daemon, stream, relay,
                                                                 tmp_path):
    other = Stream(tmp_path / "other")
    try:
        stream.show(12.5, 1, 18)
        other.show(12.7, "", "")
        page.open(start_web(daemon, stream.battery(relay.config), other.battery(name=HOSTILE),
                            web={"notice": HOSTILE}).url)
        wait_digits(page, "12.50", "1.00", "18.0")
        page.press(HOSTILE, "#batteries")
        wait_digits(page, "12.70")
        assert page.text(".charge h2") == page.text(".notice") == HOSTILE
        assert page.driver.title == f"{HOSTILE}: Overview · battmon"
        assert not page.all(".relays, .cells") and "Power" not in page.figures(".charge")
        assert page.texts("#views a") == ["Overview", "History", "Health", "Codes", "Settings"]

        daemon.ask("set_soc", battery=HOSTILE, soc_pct=50)
        other.show(11, "", "")
        daemon.wait_event("battery_low")
        page.press("History", "#views")
        page.wait_text(".events", "battery low")
        assert page.texts(".lane strong") == ["Voltage", "Charge"]
        assert page.driver.current_url.endswith(quote(HOSTILE, safe="()'") + "/history")
        page.driver.refresh()
        page.wait_text("#batteries [aria-current]", HOSTILE)
        assert not page.all("main img")
    finally:
        other.close()


def test_old_numbers_are_never_shown_as_present_ones(page, daemon, stream, relay):
    page.expected = "ERR_CONNECTION|ERR_EMPTY_RESPONSE|status of 503"
    stream.show(12.41, -3.2, 18)
    web = start_web(daemon, stream.battery(relay.config))
    page.open(web.url)
    wait_digits(page, "12.41", "−3.20", "18.0")

    stream.silence()
    page.wait_text("#banners [role=alert]", "No readings.")
    assert digits(page) == [DASH] * 3 and not page.all(".needle")
    stream.show(12.42, -3.2, 18)
    wait_digits(page, "12.42", "−3.20", "18.0")

    def assert_nothing_is_known():
        page.wait_text("#banners [role=alert]", "No connection.")
        assert page.text("#link") == "Offline" and page.text(".relay-list") == "Load Unknown"
        assert {*digits(page), page.text(".soc"), *page.texts(".charge dd")} == {DASH}

    # A daemon that hangs leaves the request open, and one that is gone refuses it.
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        assert_nothing_is_known()
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    wait_digits(page, "12.42", "−3.20", "18.0")
    page.wait_gone("#banners .lost")
    daemon.stop()
    assert_nothing_is_known()


def test_a_hidden_tab_asks_nothing_and_forgets_its_readings(page, daemon, stream):
    page.open(start_web(daemon, stream.battery()).url)
    wait_digits(page, "12.50", "18.0")
    page.run("""
        window.seen = [];
        const ask = window.fetch;
        window.fetch = (...what) => (seen.push(`ask ${document.visibilityState}`), ask(...what));
        document.addEventListener('visibilitychange', () => seen.push(
            `${document.visibilityState} ${document.querySelector('.digits').textContent}`));""")
    page.driver.minimize_window()
    try:
        wait_until(lambda: page.run("return document.hidden"), "the tab to be hidden")
        stream.show(12.3)
        stream.run_for(3)
    finally:
        page.driver.maximize_window()
    wait_digits(page, "12.30", "18.0")
    seen = page.run("return seen")
    # A poll that was under way may still make its second request.
    assert seen.count("ask hidden") <= 1 and f"visible {DASH}" in seen


def test_the_recorder_shows_gaps_and_events_and_fetches_to_suit_its_span(page, daemon, stream):
    stream.show(12.5, -1)
    web = start_web(daemon, stream.battery())
    daemon.wait_battery(sensor="ok")
    now_s = time.time()
    import_points(daemon, "car", [
        (now_s - age_s, 600, 13 if age_s > 12 * HOUR_S else 12.2, 2, 10, 80)
        for age_s in range(10 * DAY_S, 0, -600) if not 10 * HOUR_S < age_s < 14 * HOUR_S])
    page.open(web.url + "#/car/history")
    voltage = "[data-lane=voltage_v]"
    page.wait_text(voltage, "12.20 V to 13.00 V")
    assert "as recorded" in page.text(".range")
    assert [page.is_drawn(voltage, share) for share in (0.25, 0.5, 0.75)] == [True, False, True]

    surface = page.find(".surface")
    for offset, reading in [(-0.25, "13.00 V"), (0, DASH), (0.25, "12.20 V")]:
        ActionChains(page.driver, duration=0).move_to_element_with_offset(
            surface, offset * surface.size["width"], 0).perform()
        assert page.text(f"{voltage} .value") == reading

    page.press("Month")
    page.wait_text(".range", "steps of 1 h")
    link = urlsplit(page.find("a[download]").get_attribute("href"))
    rows = web.get(f"{link.path}?{link.query}").text.splitlines()
    assert rows[0].startswith("time,voltage_v") and 235 <= len(rows) <= 241
    page.press("Year")
    page.wait_text(".range", "steps of 12 h")

    page.press("5 min")
    stream.show(11.9, -1)
    text = daemon.wait_event("battery_low", timeout_s=90)["text"]
    page.wait_text(voltage, "11.90 V to")
    page.wait_text(".events", text)
    page.press("Live")
    page.all(".mark button")[-1].send_keys(Keys.ENTER)
    page.wait_text(".chosen-events", text)


def test_the_recorder_moves_by_buttons_mouse_and_touch(page, daemon, stream):
    page.open(start_web(daemon, stream.battery()).url + "#/car/history")
    page.press("Zoom in")
    wait_span(page, DAY_S / 2)
    page.press("Zoom out")
    wait_span(page, DAY_S)
    assert is_live(page)
    page.press("Earlier")
    wait_until(lambda: time.time() - window_s(page)[0] > 1.24 * DAY_S, "an earlier time")
    assert not is_live(page)

    surface, start_s = page.find(".surface"), window_s(page)[0]
    ActionChains(page.driver, duration=0).drag_and_drop_by_offset(
        surface, surface.size["width"] / 4, 0).perform()
    wait_until(lambda: start_s - window_s(page)[0] == pytest.approx(DAY_S / 4, rel=0.02), "a drag")
    ActionChains(page.driver).scroll_from_origin(ScrollOrigin(surface, 0, 0), 0, -240).perform()
    wait_span(page, DAY_S / 2)

    page.emulate(PHONE)
    y = page.run("scrollTo(0, 0); return arguments[0].getBoundingClientRect().top + 60", surface)
    for kind, xs in [("touchStart", [150, 200]), ("touchMove", [150, 225]),
                     ("touchMove", [150, 250]), ("touchEnd", [])]:
        page.devtools("Input.dispatchTouchEvent", type=kind,
                      touchPoints=[{"x": x, "y": y, "id": i} for i, x in enumerate(xs)])
    wait_span(page, DAY_S / 4, 0.02)
    page.press("Live")
    assert is_live(page)


def test_the_keyboard_alone_logs_in_moves_the_chart_and_saves(page, daemon, stream):
    page.open(start_web(daemon, stream.battery(), **GUARDED).url)
    page.tab_to(".session")
    page.keys(Keys.ENTER)
    page.find("[name=password]:focus")
    page.keys(PASSWORD, Keys.ENTER)
    page.wait_text(".session:focus", "Log out")

    page.tab_to(".surface")
    page.keys("+" * 20)
    wait_span(page, 10)
    ActionChains(page.driver).key_down(Keys.SHIFT).send_keys(Keys.LEFT * 5).key_up(
        Keys.SHIFT).perform()
    assert "Voltage" in page.text(".timeline [role=status]")
    page.keys("-" * 30)
    wait_span(page, 20 * 365 * DAY_S)
    page.keys(Keys.LEFT)
    assert not is_live(page)
    page.keys(Keys.END)
    assert is_live(page)

    page.tab_to("#views [href$=settings]")
    page.keys(Keys.ENTER)
    page.find("[name='cutoff.voltage']")
    page.tab_to("[name='cutoff.voltage']")
    page.keys("11,7", Keys.ENTER)
    page.wait_text("form [role=status]", "Saved.")
    assert daemon.battery()["cutoff"]["voltage"] == 11.7


def test_the_page_is_read_only_or_closed_until_a_login(page, daemon, stream, relay):
    page.expected = "status of 401"
    battery = stream.battery(relay.config)
    page.open(start_web(daemon, battery).url + "#/car/settings")
    page.wait_text(".read-only", "set a password by running battctl passwd")
    page.find("[name='cutoff.voltage']")
    assert not page.all(".session, form :is(input, select, button):enabled")

    page.leave()
    daemon.stop()
    page.open(start_web(daemon, battery, password=PASSWORD, web={"read_access": "password"}).url)
    page.fill("password", "a wrong guess\n")
    page.wait_text(".login [data-tone=critical]", "assword")
    assert not page.all("#views, .gauge")
    page.fill("password", PASSWORD + "\n")
    wait_digits(page, "12.50", "18.0")
    page.press("Log out")
    page.find(".login")
    assert not page.all("#views, .gauge")


def test_the_daemon_checks_thresholds_together_and_takes_an_override(page, daemon, stream, relay):
    page.expected = "status of 400"
    stream.show(13.4)
    web = start_web(daemon, stream.battery(relay.config, cutoff={"warn_voltage": 12}),
                    **GUARDED)
    page.open(web.url + "#/car/settings")
    page.log_in()
    form = "form[aria-label='Cut-off and warnings']"
    page.fill("cutoff.voltage", "12.7\n")
    page.wait_text(f"{form} [data-tone=critical]", "cutoff.voltage (12.7 V)")
    assert daemon.battery()["cutoff"]["voltage"] == 11.8

    page.fill("cutoff.warn_voltage", "12.8")
    page.fill("cutoff.reconnect_voltage", "13.1")
    page.fill("cutoff.on_sensor_loss", "Disconnect")
    page.press("Save", form)
    page.wait_text(form, "Saved.")
    assert {row["key"]: row["value"] for row in daemon.ask("config")["settings"]
            if row["source"] == "runtime"} == {
        "cutoff.voltage": 12.7, "cutoff.warn_voltage": 12.8, "cutoff.reconnect_voltage": 13.1,
        "cutoff.on_sensor_loss": "disconnect"}
    page.press("Use the config file", form)
    page.wait_text(form, "Back to the config file.")
    assert page.value("cutoff.voltage") == "11.8" and daemon.battery()["cutoff"]["voltage"] == 11.8

    page.fill("state", "Hold off")
    page.fill("duration_s", "5\u00a0min")
    page.press("Apply")
    page.wait_text(".relays", "Load Disconnected Overridden by hand, for another")
    assert relay.moves[-1] == "off" and 200 < daemon.battery()["override_left_s"] <= 300
    page.fill("state", "Automatic")
    page.press("Apply")
    page.wait_text(".relays", "Load Connected")


def test_engine_starts_have_traces_figures_and_trends(page, daemon, tmp_path):
    with Board(tmp_path, "--sensors", "low,high,ntc", "--charge", 100) as board:
        web = start_web(daemon, board_battery(board, cutoff=PATIENT, nameplate={"cca_a": 600},
                                              health={"new_ohm": 0.006}))
        daemon.wait_battery(sensor="ok")
        for count, (celsius, milliohms) in enumerate([(5, 8), (25, 6.4)], 1):
            board.command("temperature", celsius)
            board.command("resistance", milliohms)
            wait_until(lambda: abs(daemon.battery()["temperature_c"] - celsius) < 1, "the warmth")
            board.run_for(1)
            board.crank(0.5, "fail")
            wait_until(lambda: len(daemon.ask("starts")["starts"]) == count, "the start")
        page.open(web.url)
        page.find(".battery-icon .heart[data-tone=good]")

    page.press("Health", "#views")
    for start in reversed(daemon.ask("starts")["starts"]):
        page.press(f"{start['number']}. ", ".start-list")
        page.wait_text(".start h3", f"Start {start['number']},")
        figures = page.figures(".start")
        assert float(figures["Lowest voltage"].removesuffix(" V")) == pytest.approx(
            start["min_voltage_v"], abs=0.006)
        assert float(figures["Resistance"].removesuffix(" mΩ")) == pytest.approx(
            1000 * start["resistance_ohm"], abs=0.006)
    wait_until(lambda: page.is_drawn(".trace", 0.3), "the trace")
    assert page.texts(".trend h3") == ["Against time", "Against temperature"]
    for trend in (".trend:first-child", ".trend:last-child"):
        assert page.is_drawn(trend, 0.5)
    page.press("As a table", ".trend:last-child")
    assert page.texts(".trend tbody th") == ["5 °C", "25 °C"]


def test_cells_show_balancing_and_take_settings(page, daemon, pack, tmp_path):
    page.expected = "status of 400"
    pack.set_voltages(3.9, 4.23, 3.8)
    pack.command("temperature", 1, 31)
    page.open(start_web(daemon, pack_battery(pack, tmp_path), **GUARDED).url
              + "#/pack/cells")
    page.wait_text(".cell-bars li:nth-child(2)", "Balancing")
    page.wait_text(".cell-bars li:nth-child(1)", "Cell 31 °C Board 20 °C")
    assert "Lowest" in page.text(".cell-bars li:nth-child(3)")
    assert list(map(float, page.texts(".cell-bars .volts"))) == pytest.approx([3.9, 4.23, 3.8],
                                                                              abs=0.02)
    first, second, third = page.run("return [...document.querySelectorAll('.bar .fill')]"
                                    ".map(bar => bar.getBoundingClientRect().height)")
    assert second > first > third > 0
    page.press("Hour")
    page.wait_text(".cell-history [data-lane=voltage_v]", "V to 4.2")

    page.press("Settings", "#views")
    page.log_in()
    page.press("Read the modules")
    page.wait_text(".balancing tbody", "3 4.200 V")
    page.fill("bypass_voltage_v", "9\n")
    page.wait_text(".balancing [data-tone=critical]", "4.2")
    page.fill("cell", "Cell 1")
    page.fill("bypass_voltage_v", "3.8\n")
    page.wait_text(".balancing tbody", "1 3.800 V")
    wait_until(lambda: pack.state()["dumps"] == [True, True, False], "the first to balance")

    page.press("Cells", "#views")
    pack.command("cut", 1)
    page.wait_text(".cells .badge", "Broken")
    assert page.texts(".cell-bars .volts") == [DASH] * 3


def test_a_rule_set_in_the_form_trips_and_leaves_a_code_to_clear(page, daemon, stream, relay):
    stream.show(13.5, 4, 18)
    battery = stream.battery(relays=[{"name": "solar", "role": "charger"} | relay.config])
    page.open(start_web(daemon, battery, **GUARDED).url + "#/car/settings")
    page.log_in()
    rule = "[data-rule=charge_over_current]"
    page.press("Charge over current", rule)
    for key, text in [("enabled", "Yes"), ("trip_a", "3"), ("reset_a", "2"), ("delay_s", "0"),
                      ("reset_delay_s", "0"), ("relays", "solar")]:
        page.fill(f"rules.charge_over_current.{key}", text)
    page.press("Save", rule)
    page.wait_text(rule, "Trips at 3.0 A. Switches off: solar.")
    page.wait_text(f"{rule} .badge", "Tripped")
    page.wait_text(".relays", "Solar Off The rule “Charge over current” has tripped.")

    code = wait_until(lambda: daemon.battery()["faults"], "the code")[0]["code"]
    page.press("Overview", "#views")
    page.press(code, "#banners")
    page.wait_text(".code .badge", "Active")
    stream.show(13.1, 0, 18)
    page.wait_text(".code .badge", "Past")
    page.press(code, ".codes")
    page.wait_text(".explanation", "What to do:")
    assert page.figures(".freeze-frame").items() >= {"Voltage": "13.50 V",
                                                     "Current": "4.00 A"}.items()
    page.press("Clear this code")
    page.press("Clear", "dialog")
    page.wait_text(".codes", "Cleared 1 code. No trouble codes.")
    assert daemon.ask("faults")["faults"] == []


def test_every_view_fits_its_screen_and_names_its_controls(page, daemon, pack, tmp_path):
    name = "W" * 31
    pack.set_voltages(3.9, 4.3, 3.8)
    page.open(start_web(daemon, pack_battery(pack, tmp_path, name=name), **GUARDED).url)
    page.log_in()
    wait_until(lambda: daemon.battery()["faults"], "a trouble code")
    ready = {"health": ".health dd", "codes": ".code", "settings": ".rule"}
    grounds = set()

    for view in VIEWS:
        page.press(view.title(), "#views")
        page.wait_text("h1", view.title())
        page.find(ready.get(view, "canvas"))
        page.run("document.querySelectorAll('details').forEach(one => { one.open = true; })")
        for size, theme in [(DESKTOP, "light"), ((900, 700), "light"), ((320, 600), "dark")]:
            page.emulate(size, theme)
            wait_until(lambda: page.run("return document.documentElement.scrollWidth") == size[0],
                       f"the view {view} to fit {size}")
            grounds.add(page.run("return getComputedStyle(document.body).backgroundColor"))
        assert [node["role"]["value"] for node in page.devtools(
            "Accessibility.getFullAXTree")["nodes"] if not node["ignored"]
            and node["role"]["value"] in ("button", "link", "textbox", "combobox", "image")
            and not node["name"]["value"]] == []
    assert len(grounds) == 2


def test_charts_follow_the_daemon_s_clock_and_the_page_works_without_them(page, daemon, stream,
                                                                          tmp_path):
    page.expected = "vendor/dygraph"
    (tmp_path / "step").write_text(str(-3 * DAY_S))
    daemon.env["FAKE_WALL_CLOCK"] = str(tmp_path / "step")
    daemon.env["LD_PRELOAD"] += f" {BUILD}/tests/fakes/wall_clock.so"
    page.open(start_web(daemon, stream.battery(), web={"dygraphs_dir": tmp_path}).url)
    wait_digits(page, "12.50", "18.0")
    page.press("5 min")
    page.wait_text("[data-lane=voltage_v]",
                   "12.50 V to 12.50 V Charts need the package libjs-dygraphs.")
    assert time.time() - window_s(page)[0] > 3 * DAY_S
