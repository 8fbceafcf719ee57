#!/bin/sh
# Builds the Debian package from a staged installation.
# usage: deb.sh VERSION OUTPUT_FOLDER MAKE_COMMAND...
set -eu

version=$1
output=$2
shift 2
architecture=$(dpkg --print-architecture)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
chmod 755 "$stage"

"$@" install DESTDIR="$stage" PREFIX=/usr
gzip -9n "$stage"/usr/share/man/man*/*
size=$(du -sk "$stage" | cut -f1)
install -d -m 755 "$stage/DEBIAN"
sed -e "s|@VERSION@|$version|; s|@ARCHITECTURE@|$architecture|; s|@SIZE@|$size|" \
    -e "s|@MAINTAINER@|${DEBFULLNAME:-local build} <${DEBEMAIL:-root@localhost}>|" packaging/control.in >"$stage/DEBIAN/control"

package=$output/mdlc_${version}_$architecture.deb
mkdir -p "$output"
dpkg-deb --root-owner-group -Zgzip --build "$stage" "$package.new" >/dev/null
mv "$package.new" "$package"
echo "$package"
