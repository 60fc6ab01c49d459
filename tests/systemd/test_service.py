"""The unit, the notify protocol and the install script."""

import os
import select
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from device.service.notify import Notifier
from drivers.clock import VirtualClock
from tests.programs import OXIPI, need_program, oxipi

SYSTEMD = Path(__file__).parents[2] / "systemd"


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def test_systemd_accepts_the_unit_and_finds_it_well_confined(tmp_path):
    analyze, unit = need_program("systemd-analyze"), tmp_path / "oxipi.service"
    unit.write_text((SYSTEMD / unit.name).read_text().replace("/opt/oxipi/bin/oxipi", OXIPI))
    verified = run(analyze, "verify", "--man=no", unit)
    assert verified.returncode == 0 and "oxipi" not in verified.stderr
    assert run(analyze, "security", "--offline=yes", "--threshold=20", unit).returncode == 0


@pytest.fixture(params=["path", "abstract"])
def manager(request, tmp_path, monkeypatch):
    """systemd's end of the socket. Calling it gives the messages so far."""
    monkeypatch.chdir(tmp_path)  # a socket's path may be only 107 bytes
    name = "notify" if request.param == "path" else f"@oxipi-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(name.replace("@", "\0"))
        monkeypatch.setenv("NOTIFY_SOCKET", name)
        monkeypatch.setenv("WATCHDOG_USEC", "8000000")
        monkeypatch.delenv("WATCHDOG_PID", raising=False)

        def messages():
            received = []
            while select.select([listener], [], [], 0)[0]:
                received.append(listener.recv(100).decode())
            return received

        yield messages


def test_the_watchdog_is_fed_only_while_the_loop_calls(manager):
    clock = VirtualClock()
    notifier = Notifier(clock)
    notifier.ready()
    for _ in range(64):
        notifier.alive()
        clock.sleep(0.125)
    assert manager() == ["READY=1"] + ["WATCHDOG=1"] * 4
    clock.sleep(60)
    notifier.stopping()
    assert manager() == ["STOPPING=1"]


def test_another_process_watchdog_is_not_fed(manager, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", "1")
    Notifier().alive()
    assert manager() == []


def test_a_manager_that_does_not_listen_holds_nothing_up(manager):
    notifier = Notifier()
    for _ in range(2000):
        notifier.ready()
    assert 0 < len(manager()) < 2000


@pytest.mark.parametrize("manager", ["path"], indirect=True)
def test_a_run_tells_systemd_how_it_goes(manager):
    assert oxipi("run", "--mock", "steady", "--speed", "max", "--duration", 2).returncode == 0
    messages = manager()
    assert messages[:2] == ["READY=1", "WATCHDOG=1"] and messages[-1] == "STOPPING=1"


def test_the_unit_keeps_going():
    assert "/oxipi run --keep-going " in (SYSTEMD / "oxipi.service").read_text()


def test_the_sandbox_lets_bluetooth_through():
    lines = (SYSTEMD / "oxipi.service").read_text().splitlines()
    unit = dict(line.split("=", 1) for line in lines if "=" in line and line[0] != "#")
    assert "AF_UNIX" in unit["RestrictAddressFamilies"].split()
    assert not unit.keys() & {"PrivateUsers", "DynamicUser", "InaccessiblePaths", "PrivateNetwork"}
    # systemd refuses to start a service with a group that does not exist.
    groups, users = unit["SupplementaryGroups"].split(), (SYSTEMD / "oxipi.sysusers").read_text()
    assert "bluetooth" in groups and all(f"m oxipi {group}\n" in users for group in groups)


def test_shellcheck_passes_the_script():
    assert run(need_program("shellcheck"), *SYSTEMD.rglob("*.sh")).stdout == ""


@pytest.fixture
def install(tmp_path):
    """Runs the script into a scratch root, with a pip that needs no network."""
    need_program("systemd-sysusers")
    scripts = {
        "python": f'[ "$1" = -m ] || exec "{sys.executable}" "$@"\n'
        f'mkdir -p "$4/bin" && cp "{tmp_path}/pip" "{tmp_path}/oxipi" "$4/bin"',
        "pip": f'[ ! -e "{tmp_path}/offline" ]',
        "dpkg": f'cat "{tmp_path}/architecture"',
        "oxipi": f'[ "$1" = run ] || exec "{OXIPI}" "$@"\n'
        f'[ ! -e "{tmp_path}/broken" ] && echo "$@" > "$NUMBA_CACHE_DIR/compiled"',
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PYTHON": str(tmp_path / "python")}
    environment["PATH"] = f"{tmp_path}:{environment['PATH']}"
    command = (SYSTEMD / "install.sh", "--root", tmp_path / "a root")
    return lambda *options: run(*command, *options, env=environment)


def files(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}


def test_installing_twice_and_uninstalling_keep_what_is_the_users(install, tmp_path):
    root = tmp_path / "a root"
    config, store = root / "etc/oxipi/oxipi.toml", root / "var/lib/oxipi/store"
    assert install("--sensor", "afe4400").returncode == 0
    settings = tomllib.loads(config.read_text())
    assert (settings["sensor"]["kind"], settings["display"]["kind"]) == ("afe4400", "ssd1306")
    assert settings["store"]["data_dir"] == "/var/lib/oxipi"
    assert config.stat().st_mode & 0o777 == 0o640
    assert "oxipi:" in (root / "etc/passwd").read_text()
    wanted = (root / "opt/oxipi/requirements.txt").read_text()
    assert all(name in wanted for name in ("numba", "spidev", "aiohttp")) and "wfdb" not in wanted
    assert "--mock" in (root / "var/cache/oxipi/compiled").read_text()
    assert "etc/polkit-1/rules.d/50-oxipi.rules" in files(root)
    assert "etc/systemd/system/multi-user.target.wants/oxipi.service" in files(root)

    config.write_text("node = 'mine'")
    store.touch()
    before = (root / "opt/oxipi").resolve()
    assert install("--sensor", "mcp3008").returncode == 0
    assert list((root / "opt/oxipi-versions").iterdir()) == [(root / "opt/oxipi").resolve()]
    assert not before.exists() and store.exists()

    for _ in range(2):
        assert install("--uninstall").returncode == 0
    assert {name for name in files(root) if "oxipi" in name} == {
        "etc/oxipi/oxipi.toml",
        "var/lib/oxipi/store",
    }
    assert config.read_text() == "node = 'mine'"
    assert install("--uninstall", "--purge").returncode == 0
    assert not any("oxipi" in name for name in files(root))


@pytest.mark.parametrize(
    ("line", "speed"),
    [("#dtparam=i2c_arm_baudrate=1", 400000), ("dtparam=i2c_arm=on,i2c_arm_baudrate=50000", 50000)],
)
def test_i2c_is_sped_up_once_unless_the_user_has_set_its_speed(install, tmp_path, line, speed):
    boot = tmp_path / "a root/boot/firmware/config.txt"
    boot.parent.mkdir(parents=True)
    boot.write_text(f"[pi4]\n{line}")
    assert install().returncode == install().returncode == 0
    settings = [line for line in boot.read_text().splitlines() if line.startswith("dtparam")]
    assert len(settings) == 1 and settings[0].endswith(f"i2c_arm_baudrate={speed}")
    assert ("\n[all]\n" in boot.read_text()) == (speed == 400000)


def test_a_32_bit_system_gets_no_numba_whatever_its_kernel(install, tmp_path):
    (tmp_path / "architecture").write_text("armhf\n")
    assert install().returncode == 0
    wanted = (tmp_path / "a root/opt/oxipi/requirements.txt").read_text()
    assert "numpy" in wanted and "numba" not in wanted


@pytest.mark.parametrize(("options", "kept"), [([], True), (["--extras", "pi"], False)])
def test_an_upgrade_keeps_the_field_extra_unless_told(install, tmp_path, options, kept):
    current = tmp_path / "a root/opt/oxipi"
    (current / "lib/python3.11/site-packages/wfdb").mkdir(parents=True)
    assert install(*options).returncode == 0
    assert ("wfdb" in (current / "requirements.txt").read_text()) == kept


@pytest.mark.parametrize("fault", ["offline", "broken"])
def test_a_failed_upgrade_leaves_the_old_version_as_it_was(install, tmp_path, fault):
    assert install().returncode == 0
    before = files(tmp_path / "a root"), (tmp_path / "a root/opt/oxipi").resolve()
    (tmp_path / fault).touch()
    assert install().returncode == 1
    assert (files(tmp_path / "a root"), (tmp_path / "a root/opt/oxipi").resolve()) == before


def test_the_first_releases_folder_gives_way_to_the_link(install, tmp_path):
    current = tmp_path / "a root/opt/oxipi"
    (current / "bin").mkdir(parents=True)
    assert install().returncode == 0
    assert current.is_symlink() and (current / "bin/oxipi").exists()


def test_a_failed_install_says_where_and_enables_nothing(install, tmp_path):
    (tmp_path / "offline").touch()
    done = install()
    assert done.returncode == 1 and "failed at: Installing oxipi" in done.stderr
    assert not (tmp_path / "a root/etc").exists()


@pytest.mark.parametrize(
    "options", [["--sensor", "max30101"], ["--sensor"], ["--purge"], ["--extras", "x"], ["--now"]]
)
def test_a_bad_option_is_refused_before_anything_is_touched(install, tmp_path, options):
    done = install(*options)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert not (tmp_path / "a root").exists()
