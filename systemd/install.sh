#!/usr/bin/env bash
# Installs, upgrades or removes the oxipi service on Raspberry Pi OS. Safe to run again.
set -euo pipefail
umask 022

SENSORS=(max30102 max30100 afe4490 afe4400 mcp3208 mcp3008 serial bluetooth)
# With less memory to spare than this, compiling beside the service would starve both.
COMPILING_KB=${COMPILING_KB:-450000}

usage() {
    cat <<'END'
Usage: sudo systemd/install.sh [--sensor KIND] [--extras LIST] [--no-setup] [--root DIR]
       sudo systemd/install.sh --uninstall [--purge] [--root DIR]

  --sensor KIND  the front end, for a new configuration; oxipi setup finds it otherwise
  --extras LIST  optional parts to install: pi,web,push,bluetooth unless given; add field
                 for EDF. An upgrade keeps field if it is installed
  --no-setup     do not offer oxipi setup after a first installation
  --root DIR     put the files under DIR, and leave this system's packages and services alone
  --uninstall    remove the service and the program, but keep configuration and recordings
  --purge        with --uninstall, remove those too
END
}

refuse() {
    echo "install.sh: $1" >&2
    exit 2
}

say() {
    echo "== $1"
    step=$1
}

parse_options() {
    root="" sensor="" extras="" action=install_service purge=false offer_setup=true
    while (($#)); do
        case $1 in
        --sensor | --extras | --root)
            [[ -n ${2:-} ]] || refuse "$1 needs a value; see --help"
            printf -v "${1#--}" %s "$2"
            shift
            ;;
        --uninstall) action=uninstall_service ;;
        --no-setup) offer_setup=false ;;
        --purge) purge=true ;;
        -h | --help) usage && exit ;;
        *) refuse "there is no option $1; see --help" ;;
        esac
        shift
    done
    [[ -z $sensor || ($sensor != *" "* && " ${SENSORS[*]} " == *" $sensor "*) ]] ||
        refuse "there is no sensor $sensor; give one of ${SENSORS[*]}"
    [[ -z $extras || $extras =~ ^(pi|web|push|bluetooth|field)(,(pi|web|push|bluetooth|field))*$ ]] ||
        refuse "--extras takes pi, web, push, bluetooth and field, joined by commas"
    [[ $action == uninstall_service ]] || ! $purge || refuse "--purge goes with --uninstall"
    if [[ -n $root ]]; then
        root=$(realpath --canonicalize-missing -- "$root")
        [[ $root != / ]] || refuse "--root is for a scratch folder; leave it out to install here"
    else
        ((EUID == 0)) || refuse "this changes the system; run it with sudo"
    fi

    here=$(dirname "$(realpath "$0")")
    # A virtual environment cannot be moved, so each version has its own, and a link picks one.
    versions=$root/opt/oxipi-versions
    current=$root/opt/oxipi
    command=$root/usr/local/bin/oxipi
    config=$root/etc/oxipi/oxipi.toml
    state=$root/var/lib/oxipi
    cache=$root/var/cache/oxipi
    unit=$root/etc/systemd/system/oxipi.service
    users=$root/etc/sysusers.d/oxipi.conf
    rules=$root/etc/polkit-1/rules.d/50-oxipi.rules

    if [[ -z $extras ]]; then
        extras=pi,web,push,bluetooth
        # An upgrade keeps field, which alone brings this package.
        for found in "$current"/lib/python3*/site-packages/wfdb; do
            [[ ! -e $found ]] || extras=pi,web,push,bluetooth,field
        done
    fi
}

# Runs a command only when installing on this very system.
live() {
    [[ -n $root ]] || "$@"
}

is_32_bit() {
    # Not uname: a Pi 4 or 5 runs the 32-bit system on a 64-bit kernel.
    [[ $(dpkg --print-architecture 2>/dev/null) == armhf ]]
}

prepare_system() {
    command -v apt-get >/dev/null || refuse "this is not Raspberry Pi OS or Debian; try --root DIR"
    say "Installing system packages"
    apt-get update -qq
    # spidev is built from source, and lgpio has no wheel for Python 3.13.
    local packages=(python3-venv python3-dev gcc polkitd)
    # For names and notes in a PDF: Chinese, Japanese and Korean, and most other scripts.
    packages+=(fonts-wqy-microhei fonts-noto-core)
    ! apt-cache show python3-lgpio &>/dev/null || packages+=(python3-lgpio)
    [[ $extras != *bluetooth* ]] || packages+=(bluez)
    # The 32-bit wheels of numpy and Pillow expect these libraries.
    ! is_32_bit || packages+=(libopenblas0 libopenjp2-7 libtiff6 libxcb1 libfreetype6)
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
    if command -v raspi-config >/dev/null; then
        say "Turning on I2C and SPI"
        raspi-config nonint do_i2c 0
        raspi-config nonint do_spi 0
    else
        echo "There is no raspi-config here, so I2C and SPI are left as they are."
    fi
}

# At the default of 100 kHz, the display leaves a sensor and an accelerometer too little of the bus.
speed_up_i2c() {
    local boot=$root/boot/firmware/config.txt
    if [[ -f $boot ]] && ! grep -Eq '^[^#]*i2c(_arm|1)?_baudrate=' "$boot"; then
        say "Setting I2C to 400 kHz, from the next boot on"
        printf '\n[all]\ndtparam=i2c_arm_baudrate=400000\n' >>"$boot"
    fi
}

# What the program needs, one a line. pip would pick numba by the kernel, and try to build it.
requirements() {
    local without=""
    ! is_32_bit || without=numba
    "$python" - "$project/pyproject.toml" "$extras" "$without" <<'END'
import sys, tomllib
path, extras, without = sys.argv[1:]
project = tomllib.load(open(path, "rb"))["project"]
lists = [project["optional-dependencies"][extra] for extra in extras.split(",")]
for requirement in sum(lists, project["dependencies"]):
    if not (without and requirement.startswith(without)):
        print(requirement)
END
}

install_program() {
    # Not whichever python3 comes first: the service can reach only the system's own.
    local python=${PYTHON:-/usr/bin/python3} project
    project=$(dirname "$here")
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        refuse "oxipi needs Python 3.11 or later; use Raspberry Pi OS Bookworm or Trixie"
    mkdir -p "$versions"
    venv=$(mktemp -d "$versions/$(date +%Y%m%d)-XXX")
    chmod 755 "$venv"
    say "Installing oxipi in $venv"
    "$python" -m venv --system-site-packages "$venv"
    requirements >"$venv/requirements.txt"
    # /tmp may lie in memory, of which a Pi Zero has too little.
    local pip=(env TMPDIR=/var/tmp "$venv/bin/pip" install --quiet --no-cache-dir
        --disable-pip-version-check)
    "${pip[@]}" --prefer-binary --requirement "$venv/requirements.txt"
    "${pip[@]}" --no-deps "$project"
}

install_user() {
    say "Adding the user oxipi"
    install -D -m 644 "$here/oxipi.sysusers" "$users"
    install -D -m 644 "$here/oxipi.rules" "$rules"
    systemd-sysusers --root="$root/" oxipi.conf
    install -d -m 750 "$state" "$cache"
    live chown oxipi:oxipi "$state" "$cache"
}

install_config() {
    if [[ -e $config ]]; then
        say "Keeping $config"
        [[ -z $sensor ]] || echo "--sensor is not applied to it: run sudo oxipi setup"
        return
    fi
    say "Writing $config"
    # It may come to hold passwords. It gets its name last, so that a failed run leaves none.
    install -D -m 640 /dev/null "$config.new"
    "$venv/bin/oxipi" config | sed -E \
        -e '/^\[store\]/,/^\[/ s|^(# *)?data_dir *=.*|data_dir = "/var/lib/oxipi"|' \
        -e "${sensor:+/^\[sensor\]/,/^\[/ s|^(# *)?kind *=.*|kind = \"$sensor\"|}" >"$config.new"
    live chgrp oxipi "$config.new"
    mv "$config.new" "$config"
    new_config=true
}

is_running() {
    [[ -z $root && $(systemctl is-active oxipi.service) == activ* ]]
}

compile_ahead() {
    if is_running && (($(awk '/^MemAvailable/ {print $2}' /proc/meminfo) < COMPILING_KB)); then
        say "Stopping the service to make room: NOBODY IS MONITORED until this script ends"
        interrupted=true
        systemctl stop oxipi.service
    fi
    say "Compiling the signal processing, which can take some minutes"
    local as_service=(runuser -u oxipi --)
    [[ -z $root ]] || as_service=()
    (cd / && "${as_service[@]}" env NUMBA_CACHE_DIR="$cache" \
        "$venv/bin/oxipi" run --mock steady --duration 1 --quiet)
}

point_at() {
    ln -sfn "$1" "$current.new"
    mv -T "$current.new" "$current"
}

switch_over() {
    say "Enabling the service"
    ! is_running || interrupted=true
    if [[ -d $current && ! -L $current ]]; then
        # Version 0.1 lay in the link's place, and works as before through the link.
        mv -T "$current" "$versions/0.1"
        point_at oxipi-versions/0.1
    fi
    [[ ! -e $unit ]] || cp "$unit" "$venv/previous.service"
    previous=$(readlink "$current" || true)
    point_at "oxipi-versions/${venv##*/}"
    mkdir -p "$(dirname "$command")"
    ln -sfn /opt/oxipi/bin/oxipi "$command"
    install -D -m 644 "$here/oxipi.service" "$unit"
    systemctl --root="$root/" --quiet enable oxipi.service
}

start_service() {
    if [[ ! -d /run/systemd/system ]]; then
        echo "systemd is not running here, so oxipi starts at the next boot."
        return
    fi
    say "Starting the service"
    systemctl daemon-reload
    if ! systemctl restart oxipi.service; then
        journalctl --unit oxipi.service --lines 8 --no-pager --output cat >&2
        [[ -n $previous ]] || venv="" # with nothing to go back to, it stays for oxipi doctor
        return 1
    fi
    echo "oxipi is running, and starts at every boot. Its settings are in $config."
}

# Leaves what was installed before, and running if it was.
undo() {
    set +e
    trap '' HUP INT TERM PIPE
    if [[ -n $previous ]]; then
        point_at "$previous"
        [[ ! -e $venv/previous.service ]] || cp "$venv/previous.service" "$unit"
        live systemctl daemon-reload
    fi
    if $interrupted; then
        systemctl restart oxipi.service
    elif [[ -n $previous ]]; then
        live systemctl stop oxipi.service
    fi
    [[ -z $venv || $venv -ef $current ]] || rm -rf "$venv"
    echo "install.sh: failed at: $step. Mend the cause above and run it again." >&2
    ! is_running || [[ -z $venv ]] || echo "The version from before is running." >&2
    exit 1
}

clear_old_versions() {
    find "$versions" -mindepth 1 -maxdepth 1 ! -samefile "$venv" -exec rm -rf {} +
    find "$cache" -mindepth 1 -maxdepth 1 ! -newer "$venv/requirements.txt" -exec rm -rf {} +
}

offer_setup() {
    local answer=n
    if $offer_setup && [[ -t 0 && -t 1 ]]; then
        read -rp "Find the sensor, try the alarm and put the page on your phone now? [Y/n] " answer
    fi
    if [[ $answer != [nN]* ]]; then
        exec "$command" setup ${sensor:+--sensor "$sensor"}
    fi
    echo "To find the sensor, try the alarm and put the page on your phone: sudo oxipi setup"
}

install_service() {
    venv="" previous="" interrupted=false new_config=false step=Starting
    trap '(($? == 2)) && [[ -z $venv ]] || undo' EXIT
    trap 'exit 1' HUP INT TERM
    live prepare_system
    speed_up_i2c
    install_program
    install_user
    install_config
    compile_ahead
    switch_over
    live start_service
    trap - EXIT HUP INT TERM
    clear_old_versions
    ! $new_config || live offer_setup
}

uninstall_service() {
    say "Removing the service and the program"
    if [[ -e $unit ]]; then
        live systemctl stop oxipi.service
        systemctl --root="$root/" --quiet disable oxipi.service
    fi
    [[ $(readlink "$command") != /opt/oxipi/bin/oxipi ]] || rm "$command"
    rm -rf "$unit" "$users" "$rules" "$current" "$versions" "$cache"
    live systemctl daemon-reload
    if $purge; then
        rm -rf "$state" "$(dirname "$config")"
        rm -f "$root/etc/NetworkManager/system-connections/oxipi-hotspot.nmconnection"
        ! id oxipi &>/dev/null || live userdel oxipi
    else
        echo "Kept $config and the recordings in $state; --purge removes them."
    fi
}

parse_options "$@"
"$action"
