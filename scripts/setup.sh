# Sourced by the other scripts: it installs what is missing, saying so first, and sets $root and $venv.
# Programs come from apt where it can be used, and otherwise from conda-forge, which needs no root.

newest_pgrouting=4.0

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# dispatcher/postgres/programs.py looks for PostgreSQL in the same cache.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/pgtaxi
[ "$(id -u)" != 0 ] || cache=/var/cache/pgtaxi # The server's account cannot enter root's home.
venv=$root/.venv
if [ ! -w "$root" ] || { [ -e "$venv" ] && [ ! -O "$venv" ]; }; then
    venv=$cache/venv-$(printf %s "$root" | cksum | cut -d' ' -f1)
fi

say() { echo "$*" >&2; }
fail() { say "$*"; exit 1; }
has() { command -v "$1" >/dev/null; }

apt_get() {
    local sudo=
    [ "$(id -u)" = 0 ] || sudo=sudo
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 "$@" >&2
}

# prepare_apt WHAT: succeeds if apt can be used. It asks for a password and refreshes the list of packages only once.
prepare_apt() {
    [ "${apt_works:-}" != no ] && has apt-get && { [ "$(id -u)" = 0 ] || has sudo; } || return 1
    say "Installing $1 with apt-get."
    [ "${apt_works:-}" != yes ] || return 0
    apt_works=no
    { [ "$(id -u)" = 0 ] || sudo -n true 2>/dev/null || sudo -v; } && apt_get update && apt_works=yes
}

apt_install() { apt_get install -y --no-install-recommends "$@"; }

find_conda() {
    local tool
    for tool in micromamba mamba conda; do has "$tool" && echo "$tool" && return; done
    return 1
}

# conda_install FOLDER WHAT PACKAGE...: installs the packages in a folder of the cache, unless that has been done.
conda_install() (
    local prefix=$cache/$1 what=$2 tool
    shift 2
    [ ! -e "$prefix/installed" ] || return 0
    tool=$(find_conda) ||
        fail "Please install $what, or put micromamba, mamba or conda on the PATH. Then run this again."
    umask 022
    mkdir -p "$cache" || fail "Cannot write in $cache: set XDG_CACHE_HOME to another folder."
    exec 9>"$prefix.lock"
    ! has flock || flock 9
    [ ! -e "$prefix/installed" ] || return 0

    say "Installing $what from conda-forge with $tool, in $prefix."
    rm -rf "$prefix" # An interrupted installation has left no mark, and starts again.
    # The user's configuration keeps its proxies and mirrors, but adds no channel, package or pin.
    export CONDA_OVERRIDE_CHANNELS_ENABLED=true MAMBA_OVERRIDE_CHANNELS_ENABLED=true
    local options=(--override-channels --channel conda-forge --no-pin)
    [ "$tool" != conda ] || options+=(--no-default-packages)
    "$tool" create --yes --quiet --prefix "$prefix" "${options[@]}" "$@" >/dev/null ||
        fail "$tool could not install $what: mend the cause that it gives above, and run this again."
    touch "$prefix/installed"
)

# want_packages DEBIAN_PACKAGE...: installs those that are missing, if it can.
want_packages() {
    local package missing=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} = 0 ] || { prepare_apt "${missing[*]}" && apt_install "${missing[@]}"; } ||
        say "Going on without installing what Debian calls ${missing[*]}."
}

find_python() {
    local python
    for python in python3 /usr/bin/python3 python3.{14,13,12,11}; do
        "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null &&
            echo "$python" && return
    done
    return 1
}

# Sets $python.
need_python() {
    local what="Python 3.11+ with its venv module"
    python=$(find_python) && return
    [ ! -e "$cache/python/installed" ] && prepare_apt "$what" && apt_install python3-venv ca-certificates &&
        python=$(find_python) && return
    conda_install python "$what" python=3.13
    python=$cache/python/bin/python
}

# need_venv [EXTRAS]
need_venv() {
    local python wanted
    wanted="$(cksum <"$root/pyproject.toml") $root ${1:-}"
    # The Python that made the environment may have gone, as it does when the cache is emptied.
    [ -x "$venv/bin/python" ] || rm -f "$venv/installed" "$venv"/bin/python*
    grep -qxF "$wanted" "$venv/installed" 2>/dev/null && return
    need_python
    say "Installing pgTaxi and its Python packages in $venv."
    "$python" -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}" >&2
    echo "$wanted" >>"$venv/installed"
}

# Prints the folder of the PostgreSQL that pgTaxi would use, or else says why there is none.
find_postgresql() { "$venv/bin/python" -P -m dispatcher.postgres.programs; }

apt_install_postgresql() {
    local major
    prepare_apt "$1" || return
    major=$(apt-cache pkgnames postgresql- | sed -n 's/^postgresql-\([0-9]*\)-pgrouting$/\1/p' | sort -n | tail -1)
    [ "${major:-0}" -ge 15 ] || { say "This system's packages have no PostgreSQL 15+ with pgRouting."; return 1; }
    apt_install "postgresql-$major" "postgresql-$major"-{postgis-3,postgis-3-scripts,pgrouting,pgrouting-scripts}
}

# conda_install_postgresql PGROUTING_VERSION WHAT
conda_install_postgresql() {
    conda_install "pgrouting-$1" "$2" "postgresql>=15" postgis "pgrouting=$1"
    if [ "$(id -u)" = 0 ] && ! id postgres >/dev/null 2>&1; then
        say "Adding the account postgres, because PostgreSQL refuses to run as root."
        useradd --system --user-group --home-dir /var/lib/postgresql postgres
    fi
}

# This comes after need_venv. PGTAXI_PGROUTING asks for a version of pgRouting, which always comes from conda-forge.
need_postgresql() {
    local programs what="PostgreSQL 15+, PostGIS 3.3+ and pgRouting 3.4.1+"
    if [ -n "${PGTAXI_PGROUTING:-}" ]; then
        [[ $PGTAXI_PGROUTING =~ ^[0-9]+(\.[0-9]+)*$ ]] ||
            fail "PGTAXI_PGROUTING is '$PGTAXI_PGROUTING': set it to a version of pgRouting, such as $newest_pgrouting."
        conda_install_postgresql "$PGTAXI_PGROUTING" "PostgreSQL, PostGIS and pgRouting $PGTAXI_PGROUTING"
        export PGTAXI_PG_BIN=$cache/pgrouting-$PGTAXI_PGROUTING/bin
    elif [ -z "${PGTAXI_PG_BIN:-}" ] && ! find_postgresql >/dev/null 2>&1; then
        apt_install_postgresql "$what" || conda_install_postgresql "$newest_pgrouting" "$what"
    fi
    programs=$(find_postgresql) || exit
    # The cache is not on the PATH, so activating the environment has to bring psql.
    [[ -n ${PGTAXI_PG_BIN:-} || $programs != "$cache"/* ]] || ln -sf "$programs/psql" "$venv/bin/psql"
}
