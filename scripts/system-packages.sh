#!/bin/sh
# Installs the system packages that napari needs (as root on Debian), or names them.
# Usage: system-packages.sh PYTHON [headless]
set -eu
python=$1
headless=${2:-}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "Python 3.11 or newer is needed. Name one: make PYTHON=python3.11" >&2
    exit 1
fi
[ "$(uname)" = Linux ] || exit 0

# Libraries are looked for by file, as their packages' names differ between systems.
libraries=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p)
missing=
need() {
    case $libraries in *"$1 "*) ;; *) missing="$missing $2" ;; esac
}
need libGL.so.1 libgl1
need libEGL.so.1 libegl1
need libglib-2.0.so.0 libglib2.0-0
need libdbus-1.so.3 libdbus-1-3
need libfontconfig.so.1 "libfontconfig1 fonts-dejavu-core"
need libxkbcommon-x11.so.0 libxkbcommon-x11-0
for name in cursor.so.0 icccm.so.4 image.so.0 keysyms.so.1 randr.so.0 \
    render-util.so.0 shape.so.0 xinerama.so.0; do
    need "libxcb-$name" "libxcb-${name%.so.*}${name##*.}"
done
if [ -n "$headless" ]; then
    need libGLX_mesa.so.0 "libglx-mesa0 libgl1-mesa-dri"
    command -v xvfb-run >/dev/null || missing="$missing xvfb"
    command -v xauth >/dev/null || missing="$missing xauth"
fi
"$python" -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends $missing
else
    echo "System packages are missing. On Debian or Ubuntu, install them with:" >&2
    echo "    sudo apt-get install$missing" >&2
    exit 1
fi
