"""deploy/install.sh into a scratch root. One test builds for real; in the others a script stands in for Python."""

import fcntl
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support import ROOT

DEPLOY = ROOT / "deploy"
CONFIG, KEY, DATABASE = "etc/sunward/sunward.toml", "etc/sunward/keys/node1.key", "var/lib/sunward/data"
UNIT, RULES = "etc/systemd/system/sunward.service", "etc/udev/rules.d/70-sunward.rules"

# It fails at the step that $BREAK names.
PYTHON = r"""#!/bin/bash
case "$*" in
*calcsize*) echo "${FACTS:-3 11 64}" ;;
"-m venv"*) mkdir "$4/bin" && cp "$0" "$4/bin/python" ;;
"-m pip"*)
    echo "${!#}" >"${4%/*}/asked-for"
    printf '#!/bin/sh\n[ "$1 %s" != "replay config" ] && echo sunward %s\n' "$BREAK" "$VERSION" >"${4%/*}/sunward"
    chmod +x "${4%/*}/sunward"
    [[ $BREAK != kill ]] || kill -9 $PPID
    [[ $BREAK != download ]] ;;
*edge*) [[ $BREAK != import ]] ;;
esac
"""

# A systemd with a running service. The file `started` lists each version that it has tried to start.
SYSTEMD = r"""
source "$1"
systemd_runs() { true; }
udevadm() { true; }
systemctl() {
    case "$*" in
    *is-active*) [[ $SERVICE == running ]] ;;
    daemon-reload) [[ $BREAK != reload || $("$command" --version) != *$VERSION ]] ;;
    restart*) "$command" --version >>"$root/started" && [[ $BREAK != start || $("$command" --version) != *$VERSION ]] ;;
    *) echo "$*" >>"$root/other" ;;
    esac
}
main "${@:2}"
"""

LIST = r'"$@" >/dev/null && find -L "$0" -printf "%P %U:%G:%m\n"'


class Pi:
    def __init__(self, folder):
        self.root, self._tools = folder / "a root", folder / "tools"
        self.deploy = shutil.copytree(DEPLOY, folder / "clone/deploy")
        (folder / "clone/pyproject.toml").touch()
        self._tools.mkdir()
        # The real `sync` would wait for every other writer on this disk.
        for name, script in (("stand-in", PYTHON), ("sync", "#!/bin/sh\n")):
            (self._tools / name).write_text(script)
            (self._tools / name).chmod(0o755)

    def as_root(self, *command, status=0, **env):
        env = os.environ | {"PATH": f"{self._tools}:{os.environ['PATH']}"} | env
        done = subprocess.run(["fakeroot", *command], capture_output=True, text=True, env=env, umask=0o077)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    def install(self, *flags, version="1", fault="", service="", through=(), **options):
        through = ["bash", "-c", SYSTEMD, "bash"] if service else through
        command = [*through, self.deploy / "install.sh", "--root", self.root, "--python", "stand-in", *flags]
        return self.as_root(*command, VERSION=version, BREAK=fault, SERVICE=service, **options)

    def version(self):
        return subprocess.check_output([self.root / "usr/local/bin/sunward", "--version"], text=True).split()[1]

    def releases(self):
        return list(self.root.glob("opt/sunward/releases/*"))

    def read(self, *names):
        return "".join((self.root / name).read_text() for name in names)

    def entry(self, file, name):
        return next(line.split(":") for line in self.read(file).splitlines() if line.startswith(f"{name}:"))


@pytest.fixture
def pi(tmp_path):
    return Pi(tmp_path)


@pytest.fixture
def used(pi):
    """Version 1 with its owner's files, and a clone that has moved on."""
    pi.install()
    for name in (CONFIG, KEY, DATABASE):
        (pi.root / name).write_text("mine ")
    for name in ("sunward.service", "70-sunward.rules"):
        (pi.deploy / name).write_text("newer ")
    return pi


def test_the_scripts_pass_shellcheck():
    subprocess.run(["shellcheck", *DEPLOY.rglob("*.sh")], check=True)


def test_a_real_install_runs_and_its_untouched_config_starts_nothing(pi):
    # The dependencies are borrowed, so no network is needed. To pip, this 0 means no isolation.
    borrowed = {"PYTHONPATH": sysconfig.get_path("purelib"), "PIP_NO_BUILD_ISOLATION": "0"}
    borrowed |= dict.fromkeys(("PIP_NO_DEPS", "PIP_NO_INDEX", "PIP_IGNORE_INSTALLED"), "1")
    said = pi.as_root(DEPLOY / "install.sh", "--root", pi.root, "--python", sys.executable, "--nrf24", **borrowed)
    assert "Installed sunward" in said
    [start] = (line for line in pi.read(UNIT).splitlines() if line.startswith("ExecStart="))
    command = [f"{pi.root}{word}" if "/" in word else word for word in start.removeprefix("ExecStart=").split()]
    assert "site.latitude" in pi.as_root(*command, "--duration", "1", status=2, **borrowed)
    assert not list(pi.root.glob("etc/systemd/system/*.wants/*"))


def test_the_user_reaches_the_devices_and_its_data_and_cannot_change_the_rest(used):
    # The owners exist only for as long as one fakeroot runs.
    listing = used.install(through=["sh", "-c", LIST, used.root])
    access = dict(line.split(" ") for line in listing.splitlines())
    _, _, uid, gid, *_, shell = used.entry("etc/passwd", "sunward")
    assert uid != "0" and shell.endswith("nologin")
    assert [used.entry("etc/group", group)[3] for group in ("dialout", "spi", "gpio")] == ["sunward"] * 3
    assert access["var/lib/sunward"] == f"{uid}:{gid}:750"
    assert access[DATABASE].startswith(f"{uid}:{gid}:")
    assert access[KEY] == f"0:{gid}:640"
    assert access["etc/credstore"] == "0:0:700"
    assert access[UNIT] == "0:0:644"
    assert access["opt/sunward/current"] == access["etc/sunward"] == "0:0:755"


def test_an_upgrade_replaces_the_program_and_keeps_the_owners_files(used):
    users = used.read("etc/passwd", "etc/group")
    used.install(version="2")
    assert (used.version(), len(used.releases()), used.read(UNIT, RULES)) == ("2", 1, "newer " * 2)
    assert used.read(CONFIG, KEY, DATABASE) == "mine " * 3
    assert used.read("etc/passwd", "etc/group") == users


def test_only_a_running_service_is_restarted(used):
    assert "systemctl enable --now" in used.install(version="2", service="stopped")
    assert "restarted" in used.install(version="3", service="running")
    assert used.read("started") == "sunward 3\n"
    assert not (used.root / "other").exists()


@pytest.mark.parametrize("fault", ["download", "import", "config", "reload", "start"])
def test_a_failed_upgrade_leaves_the_old_version(used, fault):
    before = used.releases(), used.read(UNIT, RULES)
    said = used.install(version="2", fault=fault, service="running", status=1)
    assert "nothing has changed" in said or "the old version is back" in said
    assert (used.version(), used.releases(), used.read(UNIT, RULES)) == ("1", *before)
    if fault == "start":
        assert used.read("started") == "sunward 2\nsunward 1\n"
    else:
        assert not (used.root / "started").exists()


def test_a_killed_upgrade_leaves_the_old_version_and_the_next_one_tidies_up(used):
    used.install(version="2", fault="kill", status=137)
    assert (used.version(), len(used.releases())) == ("1", 2)
    used.install(version="2")
    assert (used.version(), len(used.releases())) == ("2", 1)


def test_a_config_that_neither_version_accepts_does_not_block_an_upgrade(pi):
    pi.install(fault="config")
    pi.install(version="2", fault="config")
    assert pi.version() == "2"


def test_the_radio_extra_is_only_added_on_request_and_then_stays(pi):
    for flags, wanted in (([], "clone"), (["--nrf24"], "clone[nrf24]"), ([], "clone[nrf24]")):
        pi.install(*flags)
        assert pi.read("opt/sunward/current/bin/asked-for").endswith(f"/{wanted}\n")


def test_uninstalling_stops_the_service_and_keeps_the_owners_files(used):
    for _ in range(2):
        used.install("--uninstall", service="running")
    assert used.read("other") == "disable --now sunward\n"
    assert not any(os.path.lexists(used.root / name) for name in (UNIT, RULES, "opt/sunward", "usr/local/bin/sunward"))
    used.install(version="2")
    assert (used.version(), used.read(CONFIG, KEY, DATABASE)) == ("2", "mine " * 3)


def test_two_installs_cannot_run_at_once(used):
    folder = os.open(used.root / "opt/sunward", os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    assert "another install" in used.install(version="2", status=1)
    os.close(folder)


@pytest.mark.parametrize(
    ("flags", "facts", "remedy"),
    [
        (["--purge"], "", "--help"),
        (["--python", ""], "", "needs a path"),
        (["--python", "no-such-python"], "", "apt install"),
        ([], "3 9 64", "3.11 or later"),
    ],
)
def test_bad_input_changes_nothing_and_names_the_remedy(pi, flags, facts, remedy):
    assert remedy in pi.install(*flags, status=2, FACTS=facts)
    assert not pi.root.exists()
