# Sourced by the other scripts: it installs what is missing, saying so first, and sets $root and $venv.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
if [ ! -w "$root" ] || { [ -e "$venv" ] && [ ! -O "$venv" ]; }; then
    venv=${XDG_CACHE_HOME:-$HOME/.cache}/pgtaxi/venv-$(printf %s "$root" | cksum | cut -d' ' -f1)
fi

say() { echo "$*" >&2; }
fail() { say "$*"; exit 1; }

apt_get() {
    local sudo=()
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 "$@" >&2
}

# Refreshes apt's list of packages, once. If packages cannot be installed here, it stops and names what is needed.
prepare_apt() {
    command -v apt-get >/dev/null || fail "Please install $1, then run this again."
    [ "$(id -u)" = 0 ] || command -v sudo >/dev/null ||
        fail "Please have an administrator install $1, then run this again."
    say "Installing $1 with apt-get."
    [ -n "${apt_is_fresh:-}" ] || apt_get update ||
        fail "apt-get update failed: have an administrator install $1, then run this again."
    apt_is_fresh=1
}

# need_packages DEBIAN_PACKAGE...
need_packages() {
    local package missing=()
    if ! command -v dpkg-query >/dev/null; then
        say "This also needs what Debian calls: $*"
        return
    fi
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} = 0 ] && return
    prepare_apt "${missing[*]}"
    apt_get install -y --no-install-recommends "${missing[@]}"
}

has_postgresql() {
    local config extensions
    for config in /usr/lib/postgresql/*/bin/pg_config /usr/pgsql-*/bin/pg_config "$(command -v pg_config)"; do
        [ -x "$config" ] && [ -x "$("$config" --bindir)/pg_ctl" ] || continue
        extensions=$("$config" --sharedir)/extension
        [ -e "$extensions/postgis.control" ] && [ -e "$extensions/pgrouting.control" ] &&
            [ "$("$config" --version | grep -oE '[0-9]+' | head -1)" -ge 15 ] && return
    done
    return 1
}

need_postgresql() {
    has_postgresql && return
    prepare_apt "PostgreSQL 15+, PostGIS 3.3+ and pgRouting 3.4.1+"
    local major
    major=$(apt-cache pkgnames postgresql- | sed -n 's/^postgresql-\([0-9]*\)-pgrouting$/\1/p' | sort -n | tail -1)
    [ "${major:-0}" -ge 15 ] ||
        fail "This system's packages have no PostgreSQL 15+ with pgRouting: add the PostgreSQL project's apt repository."
    apt_get install -y --no-install-recommends "postgresql-$major" \
        "postgresql-$major"-{postgis-3,postgis-3-scripts,pgrouting,pgrouting-scripts}
}

find_python() {
    local python
    for python in python3 /usr/bin/python3 python3.{14,13,12,11}; do
        "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null &&
            echo "$python" && return
    done
    return 1
}

# need_venv [EXTRAS]
need_venv() {
    local python wanted
    wanted="$(cksum <"$root/pyproject.toml") $root ${1:-}"
    grep -qxF "$wanted" "$venv/installed" 2>/dev/null && return
    if ! python=$(find_python); then
        prepare_apt "Python 3.11+ with its venv module"
        apt_get install -y --no-install-recommends python3-venv ca-certificates
        python=$(find_python) || fail "Please install Python 3.11 or later, with its venv module."
    fi
    say "Installing pgTaxi and its Python packages in $venv."
    "$python" -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}" >&2
    echo "$wanted" >>"$venv/installed"
}
