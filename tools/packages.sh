#!/bin/sh
# Installs the Debian packages that are missing, or names them where it cannot.
# usage: packages.sh [test] [lint] [clang]
set -eu

wanted="gcc libc6-dev make flex bison pkg-config libsuitesparse-dev libopenblas-dev liblapacke-dev libgsl-dev
        libnlopt-dev libxxhash-dev libffi-dev"
for set in "$@"; do
    case $set in
    test) wanted="$wanted python3 libcmocka-dev gnuplot-nox time libopenmpi-dev openmpi-bin" ;;
    lint) wanted="$wanted clang-format clang-tidy libomp-dev mandoc chromium" ;;
    clang) wanted="$wanted clang libclang-rt-dev libomp-dev llvm" ;;
    esac
done

if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
    echo "This system has no apt. If the build fails, install its equivalents of these Debian packages:" $wanted
    exit 0
fi

missing=
for package in $wanted; do
    dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

as_root=
if [ "$(id -u)" != 0 ]; then
    if ! command -v sudo >/dev/null; then
        echo "Packages are missing. As root, run: apt-get install$missing" >&2
        exit 1
    fi
    as_root=sudo
fi
echo "Installing the missing Debian packages:$missing"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
