#!/bin/sh
# Installs what is missing for `demo` (a compiler and valgrind) or for `test` (also the npm packages).
set -eu
cd "$(dirname "$0")/.."

tools='git:git cc:gcc make:make valgrind:valgrind'
[ "$1" = demo ] || tools="$tools prove:perl clang:clang objcopy:binutils ps:procps ccache:ccache cmake:cmake automake:automake"
missing=
for tool in $tools; do
  command -v "${tool%:*}" >/dev/null || missing="$missing ${tool#*:}"
done
if [ -n "$missing" ]; then
  command -v apt-get >/dev/null || { echo "Install these, then try again:$missing" >&2; exit 2; }
  echo "Installing:$missing" >&2
  sudo=
  [ "$(id -u)" = 0 ] || sudo=sudo
  $sudo apt-get -qq update
  # shellcheck disable=SC2086
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends libc6-dev $missing
fi
[ "$1" != demo ] || exit 0

for dir in . test/support/node24; do
  installed=$dir/node_modules/.package-lock.json
  if [ ! -f "$installed" ] || [ -n "$(find "$dir/package-lock.json" -newer "$installed")" ]; then
    (cd "$dir" && npm ci --no-audit --no-fund)
  fi
done
