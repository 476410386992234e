#!/bin/bash
# Runs the installer of `sunward service` straight from a clone. docs/service-reference.md is its manual.
set -euo pipefail

usage() {
    cat <<'END'
Usage: sudo deploy/install.sh [--nrf24] [--python PATH] [--root DIR]
       sudo deploy/install.sh --rollback | --uninstall [--root DIR]

Installs this checkout, or upgrades to it. The config and the data are always kept.

  --nrf24        Add pyrf24 (GPL-2.0), for a radio on the Pi's own pins. Upgrades keep it.
  --python PATH  Use this Python in place of /usr/bin/python3. Upgrades keep it.
  --root DIR     Try it out under DIR, and leave the running system alone.
  --rollback     Go back to the release before the last upgrade.
  --uninstall    Remove the program, its units and its udev rule.
END
}

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

action=install python="" root="" options=()
while (($#)); do
    case $1 in
    --nrf24) options+=("$1") ;;
    --rollback) action=rollback ;;
    --uninstall) action=remove ;;
    --python | --root)
        # An empty --root, as from an unset variable, must not mean the real one.
        [[ ${2:-} && $2 != -* ]] || fail "$1 needs a path."
        if [[ $1 == --root ]]; then root=$2; else python=$2; fi
        options+=("$1" "$2")
        shift
        ;;
    -h | --help) usage && exit ;;
    *) fail "$1 is not an option. See --help." ;;
    esac
    shift
done

((EUID == 0)) || fail "this needs root. Run it with sudo."
checkout=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
[[ -f $checkout/pyproject.toml ]] || fail "$checkout is not a clone of Sunward. Run the script inside one."

# Any of these can run the installer, which then checks the one that the service is to use.
start='import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module("edge.service", run_name="__main__")'
for runner in /usr/bin/python3 "$python" "$root/opt/sunward/current/bin/python"; do
    if "$runner" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        exec "$runner" -I -B -c "$start" "$checkout" "$action" --example "$checkout/deploy/sunward.toml" "${options[@]}"
    fi
done
fail "Sunward needs Python 3.11 or later. On Bookworm or later, run: sudo apt install python3-pip. Or give --python."
