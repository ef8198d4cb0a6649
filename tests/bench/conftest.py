"""The table that the benchmarks fill. It is printed last, and a missed target fails the run."""

import pytest

HEADINGS = ("Measure", "battmon", "Peer", "Target", "Met")
VERDICTS = {True: "yes", False: "NO", None: ""}
ROWS = pytest.StashKey[list]()


def figure(value, unit):
    if value is None:
        return ""
    return f"{value:,.0f} {unit}".strip() if value >= 100 else f"{value:.3g} {unit}".strip()


@pytest.fixture
def report(pytestconfig):
    """Adds a row. The target is at_most or at_least, and `because` says where it comes from."""
    def add(measure, value, unit="", peer=None, at_most=None, at_least=None, because=None):
        target, met = "", None
        if at_most is not None:
            target, met = "≤ " + figure(at_most, unit), value <= at_most
        elif at_least is not None:
            target, met = "≥ " + figure(at_least, unit), value >= at_least
        target += f" ({because})" if because else ""
        pytestconfig.stash.setdefault(ROWS, []).append(
            (measure, figure(value, unit), figure(peer, unit), target, VERDICTS[met]))
    return add


def pytest_sessionfinish(session):
    if any(row[-1] == VERDICTS[False] for row in session.config.stash.get(ROWS, [])):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    rows = [HEADINGS, *config.stash.get(ROWS, [])]
    widths = [max(map(len, column)) for column in zip(*rows)]
    rows.insert(1, ["-" * width for width in widths])
    terminalreporter.line("")
    for row in rows:
        terminalreporter.line("| " + " | ".join(map(str.ljust, row, widths)) + " |")
