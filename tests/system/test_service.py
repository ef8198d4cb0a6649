"""The daemon as systemd sees it, and what make install lays down."""

import socket
import subprocess

from support import BUILD, PATIENCE_S, ROOT


def test_systemd_hears_ready_then_the_watchdog_then_stopping(daemon, stream):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(daemon.socket.with_name("notify")))
        systemd.settimeout(PATIENCE_S)
        daemon.env |= {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "500000"}

        def expect(word):
            while word not in systemd.recv(4096).split():
                pass

        daemon.configure(stream.battery(), stream.battery(name="gone", sensor={"device": "/none"}))
        daemon.launch()
        expect(b"READY=1")
        assert len(daemon.status()["batteries"]) == 2
        for _ in range(3):
            expect(b"WATCHDOG=1")
        daemon.process.terminate()
        expect(b"STOPPING=1")
        assert daemon.process.wait() == 0


def test_install_honours_prefix_and_destdir_and_keeps_a_config(tmp_path):
    def install():
        subprocess.run(["make", "-s", "-C", ROOT, f"BUILD={BUILD}", "-o", "all", "install",
                        "PREFIX=/opt/b", f"DESTDIR={tmp_path}"], check=True)

    install()
    prefix, config = tmp_path / "opt/b", tmp_path / "etc/battmon/battmond.conf"
    unit = (prefix / "lib/systemd/system/battmond.service").read_text()
    assert "Type=notify\n" in unit and "ExecStart=/opt/b/bin/battmond\n" in unit
    assert (prefix / "share/battmon/firmware/sensor.hex").exists()
    subprocess.run([prefix / "bin/battmond", "--check", "--config", config], check=True)

    config.write_text("mine")
    install()
    assert config.read_text() == "mine"
