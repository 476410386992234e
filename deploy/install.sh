#!/bin/bash
# Installs, upgrades or removes Sunward as a service. docs/deployment.md is its manual.
set -euo pipefail
umask 022

usage() {
    cat <<'END'
Usage: sudo deploy/install.sh [--nrf24] [--python PATH] [--root DIR]
       sudo deploy/install.sh --uninstall [--root DIR]

Installs this checkout, or upgrades to it. The config and the data are always kept.

  --nrf24        Add pyrf24 (GPL-2.0), for a radio on the Pi's own pins. Upgrades keep it.
  --python PATH  Use this Python in place of /usr/bin/python3.
  --root DIR     Try it out under DIR, and leave the running system alone.
  --uninstall    Remove the program, its unit and its udev rule.
END
}

fail() {
    echo "install.sh: $1" >&2
    exit "${2:-1}"
}

read_arguments() {
    action=install_release extra="" python=/usr/bin/python3 root=""
    while (($#)); do
        case $1 in
        --nrf24) extra="[nrf24]" ;;
        --uninstall) action=uninstall ;;
        --python | --root)
            # An empty --root, as from an unset variable, must not mean the real one.
            [[ ${2:-} && $2 != -* ]] || fail "$1 needs a path." 2
            if [[ $1 == --root ]]; then root=$(realpath -m -- "$2"); else python=$2; fi
            shift
            ;;
        -h | --help) usage && exit ;;
        *) fail "$1 is not an option. See --help." 2 ;;
        esac
        shift
    done
    root=${root%/}
    home=$root/opt/sunward
    config=$root/etc/sunward/sunward.toml
    unit=$root/etc/systemd/system/sunward.service
    rules=$root/etc/udev/rules.d/70-sunward.rules
    command=$root/usr/local/bin/sunward
}

systemd_runs() {
    [[ -z $root && -d /run/systemd/system ]]
}

check_machine() {
    local facts major minor bits
    # Python is asked for the word size, since a 32-bit Raspberry Pi OS often runs a 64-bit kernel.
    facts=$("$python" -c 'import struct, sys; print(*sys.version_info[:2], 8 * struct.calcsize("P"))' 2>/dev/null) ||
        fail "cannot run $python. Run: sudo apt install python3-pip" 2
    read -r major minor bits <<<"$facts"
    ((bits == 64)) || echo "This system is $bits-bit, so pip may compile for hours. Prefer 64-bit Raspberry Pi OS." >&2
    ((major == 3 && minor >= 11)) ||
        fail "$python is $major.$minor, and Sunward needs 3.11 or later. Use Bookworm or later, or --python." 2
    "$python" -c 'import pip' 2>/dev/null || fail "$python has no pip. Run: sudo apt install python3-pip" 2
    command -v systemd-sysusers >/dev/null || fail "systemd is missing, and the service needs it." 2
    [[ -f $checkout/pyproject.toml ]] || fail "$checkout is not a clone of Sunward. Run the script inside one." 2
}

lock() {
    mkdir -p "$home"
    exec 9<"$home"
    flock --nonblock 9 || fail "another install is running. Wait for it to end."
}

# A reader, or a power cut, finds the old file or the new one and never a part.
put() {
    install -D -m 644 "$1" "$2.new"
    sync "$2.new"
    mv -T "$2.new" "$2"
}

put_link() {
    mkdir -p "${2%/*}"
    ln -sfn "$1" "$2.new"
    mv -T "$2.new" "$2"
}

# Also clears what a killed install has left.
remove_unused_releases() {
    local folder
    for folder in "$home"/releases/*; do
        [[ $folder -ef $home/current ]] || rm -rf -- "$folder"
    done
}

# Whatever ends an upgrade between the switch and a good restart, the old release comes back.
clean_up() {
    if [[ $unproven && $old ]]; then
        switch_to "$old"
        if [[ $stopped ]]; then systemctl restart sunward || true; fi
        echo "install.sh: the old version is back." >&2
    fi
    remove_unused_releases
}

# A venv cannot be moved, so it is built in its final place, and nothing points to it until it works.
build() {
    mkdir -p "$home/releases"
    new=$(mktemp -d "$home/releases/$(date -u +%Y%m%d)-XXXX")
    chmod 755 "$new"
    mkdir "$new/tmp" "$new/deploy"
    cp "$checkout"/deploy/{sunward.service,70-sunward.rules} "$new/deploy"
    [[ ! -e $home/current/deploy/nrf24 ]] || extra="[nrf24]"
    [[ -z $extra ]] || touch "$new/deploy/nrf24"

    echo "Building $new. This takes some minutes on a Pi."
    # /tmp may be in memory, and a small Pi has too little for these wheels.
    { "$python" -m venv --without-pip "$new" &&
        TMPDIR=$new/tmp "$python" -m pip --python "$new/bin/python" install --quiet --no-input --no-cache-dir \
            --disable-pip-version-check --prefer-binary "$checkout$extra"; } ||
        fail "the build failed, and nothing has changed. See above; is the network up, and is 1 GB free?"
    rm -r "$new/tmp"
    local modules="edge.gateway.daemon${extra:+, pyrf24}"
    if ! version=$("$new/bin/sunward" --version) || ! "$new/bin/python" -c "import $modules"; then
        fail "the new version does not run, and nothing has changed."
    fi
}

# A replay of nothing reads the config, and opens no port and no database.
accepts_config() {
    "$1/bin/sunward" replay --config "$config" - </dev/null
}

check_config() {
    local complaint
    [[ $old ]] || return 0
    if ! complaint=$(accepts_config "$new" 2>&1) && accepts_config "$old" &>/dev/null; then
        fail "the new version refuses a config that the installed one accepts, so nothing has changed. $complaint"
    fi
}

set_up_user_and_folders() {
    local uid gid keys=${config%/*}/keys
    mkdir -p "$root/etc" "$root/var/lib" "${config%/*}"
    SYSTEMD_LOG_LEVEL=warning systemd-sysusers --root="$root/" - <"$checkout/deploy/sunward.sysusers"
    # By number, since under --root the name means nothing to this machine.
    IFS=: read -r _ _ uid gid _ < <(grep '^sunward:' "$root/etc/passwd") || fail "cannot make the user sunward."
    install -d -m 750 -o "$uid" -g "$gid" "$root/var/lib/sunward"
    chown -R "$uid:$gid" "$root/var/lib/sunward/" # a restored backup, or a run with sudo, leaves files of root's
    install -d -m 750 -o 0 -g "$gid" "$keys"
    find "$keys" -type f -exec chown "0:$gid" {} + -exec chmod 640 {} +
    install -d -m 700 "$root/etc/credstore"
    [[ -e $config || -L $config ]] || put "$checkout/deploy/sunward.toml" "$config"
}

switch_to() {
    sync --file-system "$1"
    put "$1/deploy/sunward.service" "$unit"
    put "$1/deploy/70-sunward.rules" "$rules"
    put_link "releases/${1##*/}" "$home/current"
    put_link ../../../opt/sunward/current/bin/sunward "$command"
    sync --file-system "$1" # the old release may go only once the new link is on the card
    reload
}

reload() {
    systemd_runs || return 0
    systemctl daemon-reload
    { udevadm control --reload && udevadm trigger --settle --subsystem-match={tty,spidev,gpio}; } ||
        echo "udev did not read its rules again. It will at the next boot." >&2
}

# Only a running service is restarted. Whether the motors may move is for their owner to say.
restart_if_running() {
    outcome="To start it, check $config and run: sudo systemctl enable --now sunward"
    if systemd_runs && systemctl --quiet is-active sunward; then
        stopped=yes outcome="The service has restarted."
        # With Type=notify, this returns once the daemon says that it is ready.
        systemctl restart sunward || fail "the new version did not start. See: journalctl -u sunward"
    fi
}

install_release() {
    checkout=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
    [[ $python != */* ]] || python=$(realpath -sm -- "$python")
    cd / # or `python -c` would import the checkout, and not what was installed
    check_machine
    lock
    old=$(realpath -qe "$home/current" || true) unproven="" stopped=""
    remove_unused_releases
    trap clean_up EXIT
    build
    check_config
    set_up_user_and_folders
    # A dropped SSH session must not come between the switch and the restart.
    trap '' HUP INT PIPE
    unproven=yes
    switch_to "$new"
    restart_if_running
    unproven=""
    echo "Installed $version. $outcome"
}

uninstall() {
    lock
    if systemd_runs && [[ -e $unit ]]; then systemctl disable --now sunward; fi
    rm -f "$unit" "$rules" "${unit%/*}/multi-user.target.wants/sunward.service"
    [[ $(readlink "$command") != */opt/sunward/* ]] || rm "$command"
    # The folder itself may hold something of the owner's, such as the clone.
    rm -rf "$home/current" "$home/current.new" "$home/releases"
    rmdir --ignore-fail-on-non-empty "$home"
    reload
    echo "Removed Sunward. Kept ${config%/*}, $root/var/lib/sunward, its credentials and the user sunward."
}

main() {
    read_arguments "$@"
    ((EUID == 0)) || fail "this needs root. Run it with sudo." 2
    "$action"
}

# The tests source this file, to stand in for systemd.
[[ ${BASH_SOURCE[0]} != "$0" ]] || main "$@"
