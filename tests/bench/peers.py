"""The programs that battmon is measured beside, each with a config and a folder of its own."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from broker import free_port
from nutclients import NOBODY
from support import OWNER, wait_until

NUT_PATH = "/lib/nut:/usr/libexec/nut:/usr/sbin"
NUT_PLACES = ("NUT_CONFPATH", "NUT_STATEPATH", "NUT_PIDPATH", "NUT_ALTPIDPATH")


class Peer(contextlib.ExitStack):
    """Never runs as root, so it cannot touch the host's own NUT or Gammu."""

    def __init__(self):
        super().__init__()
        # Not under pytest's folder, which another user may not enter.
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="peer-")))
        self.pids = []
        self._user = {}
        if os.geteuid() == 0:
            self._user = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
        self.own(self.folder)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def own(self, path):
        if self._user:
            os.chown(path, NOBODY, NOBODY)

    def write(self, name, text):
        (self.folder / name).write_text(text)
        (self.folder / name).chmod(0o700)
        self.own(self.folder / name)

    def run(self, words, env=None, **options):
        with open(self.folder / "log", "ab") as log:
            process = subprocess.Popen(
                words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                env={"PATH": f"{self.folder}:/usr/bin:/bin"} | (env or {}), **self._user, **options)
        self.callback(process.wait)
        self.callback(process.kill)
        self.pids.append(process.pid)

    def wait(self, condition, what):
        try:
            wait_until(condition, what)
        except BaseException:
            print((self.folder / "log").read_text())
            raise


class Nut(Peer):
    """dummy-ups, upsd and upsmon, polling once a second. upsmon is one process, not two."""

    def start(self):
        port = free_port()
        self.ups = f"car@127.0.0.1:{port}"
        self.write("car.dev", "ups.status: OL\nbattery.voltage: 12.5\nbattery.current: -0.2\n"
                   "battery.temperature: 18\nbattery.charge: 80\nbattery.runtime: 36000\n")
        self.write("ups.conf", "pollinterval = 1\n[car]\ndriver = dummy-ups\nport = car.dev\n")
        self.write("upsd.conf", f"LISTEN 127.0.0.1 {port}\n")
        self.write("upsd.users", "[mast]\npassword = sesame\nupsmon secondary\n")
        self.write("upsmon.conf", f"MONITOR {self.ups} 1 mast sesame secondary\nPOLLFREQ 1\n"
                   f"SHUTDOWNCMD /bin/true\nPOWERDOWNFLAG {self.folder}/killpower\n")
        self.write("wall", "#!/bin/sh\ncat >/dev/null\n")

        self._launch("dummy-ups", "-a", "car")
        self.wait((self.folder / "dummy-ups-car").exists, "the driver's socket")
        self._launch("upsd")
        self.wait(lambda: "OL" in self._upsc(self.ups, "ups.status"), "upsd to have the status")
        self._launch("upsmon", "-p")
        self.wait(lambda: self._upsc("-c", self.ups), "upsmon to log in")

    def _launch(self, program, *arguments):
        # upsmon looks for /run/nut/NAME.pid, so under another name it is not taken for the host's.
        name = self.folder.name if program == "upsmon" else program
        self.run([name, "-F", *arguments], dict.fromkeys(NUT_PLACES, str(self.folder)),
                 executable=shutil.which(program, path=NUT_PATH))

    @staticmethod
    def _upsc(*arguments):
        return subprocess.run(["upsc", *arguments], capture_output=True, text=True).stdout


class GammuSmsd(Peer):
    """Answers each text by a hook. Its waits are the shortest that do not make it spin."""

    def __init__(self, modem):
        super().__init__()
        self._modem = modem

    def start(self):
        self.own(self._modem.link.resolve())
        self.write("reply", f'#!/bin/sh\necho "car: 12.50 V" >"outbox/OUT{OWNER}.txt"\n')
        self.write("smsdrc", f"""
[gammu]
device = {self._modem.link.resolve()}
connection = at
[smsd]
service = files
logfile = stderr
debuglevel = 1
RunOnReceive = {self.folder}/reply
LoopSleep = 1
CommTimeout = 0
ReceiveFrequency = 0
StatusFrequency = 0
CheckSecurity = 0
CheckBattery = 0
CheckSignal = 0
CheckNetwork = 0
InboxPath = inbox/
OutboxPath = outbox/
SentSMSPath = sent/
ErrorSMSPath = error/
""")
        for name in "inbox", "outbox", "sent", "error":
            (self.folder / name).mkdir()
            self.own(self.folder / name)
        self.run(["gammu-smsd", "--config", "smsdrc"])
        self.wait(lambda: self._modem.heard("AT+CPMS"), "gammu-smsd to look for texts")
