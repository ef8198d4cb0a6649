"""How fast the sensor board samples, and how much of its chip each image takes, in simavr."""

import subprocess

from controller import Controller
from sim import INPUTS, Board, Driver
from simpack import SimPack
from support import BUILD

RAM_BYTES = 2048
FLASH_BYTES = 32768
BOOTLOADER_BYTES = 2048
ADC_PAIRS_PER_S = 4800
WINDOW_S = 5
UPTIME_MS = 4  # the first of six registers that end with the count of pairs


def report_room(report, name, image, flash_bytes, stack_bytes):
    sizes = subprocess.check_output(["avr-size", BUILD / "firmware" / image], text=True)
    text, data, bss = map(int, sizes.splitlines()[1].split()[:3])
    report(f"{name}: flash", text + data, "B", at_most=flash_bytes)
    report(f"{name}: RAM without the stack", data + bss, "B", at_most=RAM_BYTES)
    report(f"{name}: stack", stack_bytes, "B", at_most=RAM_BYTES - data - bss, because="the rest")


def close_window(board):
    """Return the board's clock in seconds, and the pairs since the last call."""
    uptime_high, uptime_low, _, _, pairs_high, pairs_low = board.read(INPUTS, UPTIME_MS, 6)
    return (uptime_high << 16 | uptime_low) / 1000, pairs_high << 16 | pairs_low


def test_sensor_board(tmp_path, report):
    with Board(tmp_path, "--sensors", "low,high,ntc", "--display") as board:
        board.run_for(1)
        start_s, _ = close_window(board)
        board.run_for(WINDOW_S)
        end_s, pairs = close_window(board)
        with Driver(board) as driver:
            board.crank(1)
            driver.wait_event("start")
        report(f"Sensor board: sample pairs a second, of the ADC's {ADC_PAIRS_PER_S:,}",
               pairs / (end_s - start_s))
        report_room(report, "Sensor board", "sensor.elf", FLASH_BYTES - BOOTLOADER_BYTES,
                    board.state()["stack_bytes"])


def test_cell_module(tmp_path, report):
    with SimPack(tmp_path, "--cells", 1, "--speed", 0) as pack, Controller(pack.link) as controller:
        controller.voltages()
        controller.settings(1)
        controller.configure(1, bypass_mv=4000)
        pack.run_for(5)
        report_room(report, "Cell module", "cell.elf", FLASH_BYTES, pack.cell(1)["stack_bytes"])
