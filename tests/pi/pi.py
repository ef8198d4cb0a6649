"""QEMU's Raspberry Pi 3: a root shell on its UART, and its GPIO registers seen from outside."""

import itertools
import json
import shutil
import socket
import subprocess
import threading

from support import BUILD, wait_until

BOOT = BUILD / "roots" / "pi" / "boot"
PATIENCE_S = 900

GPIO_FUNCTIONS, GPIO_LEVELS = 0x3F200000, 0x3F200034
FUNCTION_OUTPUT = 1
WATCH_PERIOD_S = 0.05

READY, DONE = "@ready", "@done"
KERNEL_ARGUMENTS = ("rdinit=/lib/systemd/systemd console=ttyAMA0 quiet systemd.firstboot=off "
                    "systemd.show_status=no systemd.default_timeout_start_sec=600 "
                    "systemd.mask=serial-getty@ttyAMA0.service systemd.mask=getty.target "
                    "systemd.wants=test-shell.service")
SHELL_UNIT = f"""\
[Service]
ExecStart=/bin/sh -c 'stty raw -echo; echo {READY}; cat | sh'
StandardInput=tty
TTYPath=/dev/ttyAMA0
"""


class Pi:
    """`ports` names the host's serial ports that are plugged in; `files` go to the guest's /."""

    def __init__(self, folder, ports, files):
        self.console = []
        self._monitor_lock = threading.Lock()
        monitor, far_end = socket.socketpair()
        command = ["qemu-system-aarch64", "-M", "raspi3b", "-nodefaults", "-display", "none",
                   "-kernel", BOOT / "kernel", "-dtb", BOOT / "pi.dtb", "-no-reboot",
                   "-initrd", make_initrd(folder, files), "-append", KERNEL_ARGUMENTS,
                   "-serial", "stdio", "-chardev", f"socket,id=qmp,fd={far_end.fileno()}",
                   "-mon", "qmp,mode=control"]
        for name, link in ports.items():
            command += ["-chardev", f"serial,id={name},path={link}", "-device",
                        f"usb-serial,chardev={name},serial={name},always-plugged=true"]
        with monitor, far_end:
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8",
                errors="replace", pass_fds=[far_end.fileno()])
            self._monitor = monitor.makefile("rw")
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                self.console.append(line.rstrip())

    def close(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()
        self.process.stdin.close()
        self._monitor.close()

    def _wait_line(self, marker, start):
        """Return the console's lines from `start` up to the first that has the marker."""
        def arrived():
            running, lines = self._reader.is_alive(), self.console[start:]
            end = next((n for n, line in enumerate(lines, 1) if marker in line), 0)
            assert end or running, "QEMU has ended:\n" + "\n".join(lines)
            return lines[:end]
        return wait_until(arrived, f"{marker} on the console", PATIENCE_S)

    def wait_booted(self):
        self._ask_monitor("qmp_capabilities")
        self._wait_line(READY, 0)

    def send(self, command):
        print(command, file=self.process.stdin, flush=True)

    def attempt(self, command):
        """Run a shell command as root, and return its status and what it printed."""
        start = len(self.console)
        self.send(f"out=$( ({command}\n) 2>&1 </dev/null); printf '%s\\n{DONE} %d\\n' \"$out\" $?")
        *lines, last = self._wait_line(DONE, start)
        return int(last.split()[-1]), "\n".join(lines).strip()

    def run(self, command):
        status, output = self.attempt(command)
        assert status == 0, f"{command}:\n{output}"
        return output

    def _ask_monitor(self, command, arguments=None):
        with self._monitor_lock:
            request = {"execute": command, "arguments": arguments or {}}
            print(json.dumps(request), file=self._monitor, flush=True)
            while True:
                reply = json.loads(self._monitor.readline())
                assert "error" not in reply, reply
                if "return" in reply:
                    return reply["return"]

    def _register(self, address):
        text = self._ask_monitor("human-monitor-command", {"command-line": f"xp /1wx {address}"})
        return int(text.split()[-1], 16)

    def pin(self, number):
        """Return "high", "low", or "input" for a pin that is no output, whatever its level bit."""
        function = self._register(GPIO_FUNCTIONS + number // 10 * 4) >> number % 10 * 3 & 7
        if function != FUNCTION_OUTPUT:
            return "input"
        return "high" if self._register(GPIO_LEVELS) >> number & 1 else "low"


class PinWatch:
    """Samples a pin for as long as a `with` statement lasts, and then has its `states` in order."""

    def __init__(self, pi, number):
        self._sample = lambda: pi.pin(number)
        self._samples = []
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self):
        self._samples.append(self._sample())
        self._thread.start()
        return self

    def _watch(self):
        while not self._ended.wait(WATCH_PERIOD_S):
            self._samples.append(self._sample())

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join()
        self._samples.append(self._sample())
        self.states = [state for state, _ in itertools.groupby(self._samples)]


def make_initrd(folder, files):
    """The kernel unpacks one archive after another, so ours is added to the root's."""
    extra, initrd = folder / "extra", folder / "initrd"
    unit = "etc/systemd/system/test-shell.service"
    (extra / unit).parent.mkdir(parents=True)
    (extra / unit).write_text(SHELL_UNIT)
    for name, path in files.items():
        shutil.copy(path, extra / name)
    shutil.copy(BOOT / "root.cpio", initrd)
    with open(initrd, "ab") as archive:
        subprocess.run(["cpio", "--quiet", "--create", "--format=newc", "--owner=0:0"], cwd=extra,
                       input="\n".join([unit, *files]), text=True, stdout=archive, check=True)
    return initrd
