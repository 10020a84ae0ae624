# shellcheck shell=bash
# What the scripts share: the project's root, installing, building and finding a vcan.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PATH=$PATH:/usr/sbin:/sbin

die() {
    echo "$(basename "$0"): $*" >&2
    exit 1
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
need_packages() {
    local package missing=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu. Install the equivalents of: $*" >&2
        return
    fi
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    echo "Installing ${missing[*]}" >&2
    quietly as_root apt-get update
    quietly as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

# Shows a command's output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) && return
    echo "$output" >&2
    die "this failed: $*"
}

libraries=(libcmocka-dev libconfig-dev libev-dev libjansson-dev libmnl-dev libncurses-dev
    libsystemd-dev)

need_build_packages() {
    need_packages gcc libc6-dev meson ninja-build pkg-config "${libraries[@]}"
}

need_arm_packages() {
    need_packages gcc-arm-linux-gnueabihf libc6-dev-armhf-cross qemu-user meson ninja-build pkg-config
}

# build_in FOLDER [MESON OPTION]...
build_in() {
    local folder=$root/$1
    shift
    need_build_packages
    if [[ ! -f $folder/build.ninja ]]; then
        echo "Building in $folder" >&2
        quietly meson setup "$folder" "$root" "$@"
    elif (($#)); then
        quietly meson configure "$folder" "$@"
    fi
    quietly ninja -C "$folder"
}

# Sets `isolate` to a command that gives its argument namespaces in which a vcan can be made.
find_namespaces() {
    local way
    for way in unshare "unshare --map-root-user" "sudo -n -E unshare"; do
        read -ra isolate <<<"$way --net --mount --pid --fork --kill-child --mount-proc"
        "${isolate[@]}" ip link add probe type vcan 2>/dev/null && return
    done
    return 1
}
