"""Stand-ins beneath the drivers of a carried device, so that no test reaches the real system."""

import shutil

from drivers import power

# The real one, where it is installed. Tests give it nothing but --offline, which changes nothing.
NMCLI = shutil.which("nmcli")


class System:
    """nmcli, systemctl and timedatectl as scripts, and a folder for /sys/class/power_supply."""

    def __init__(self, folder, monkeypatch):
        self._folder = folder
        (folder / "supplies").mkdir(parents=True)
        monkeypatch.setattr(power, "SUPPLIES", folder / "supplies")
        monkeypatch.setenv("PATH", f"{folder}:/usr/bin:/bin")
        self.answers("systemctl", "")
        self.answers("timedatectl", "no")
        self.answers("nmcli", "loopback:lo")

    def answers(self, program, text, status=0):
        offline = f'[ "$1" = --offline ] && exec {NMCLI} "$@"\n' if NMCLI else ""
        script = self._folder / program
        script.write_text(
            f'#!/bin/sh\n{offline}echo {program} "$@" >> {self._folder}/asked\n'
            f"echo '{text}' >&{2 if status else 1}\nexit {status}\n"
        )
        script.chmod(0o755)

    def asked(self, word):
        log = self._folder / "asked"
        lines = log.read_text().splitlines() if log.exists() else []
        return [line for line in lines if word in line.split()]

    def supply(self, name="battery", **values):
        (folder := power.SUPPLIES / name).mkdir(exist_ok=True)
        for key, value in ({"type": "Battery"} | values).items():
            (folder / key).write_text(f"{value}\n")
