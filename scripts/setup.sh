#!/bin/sh
# Installs what is missing for `demo` (a compiler and valgrind) or for `test` (also the npm packages).
set -eu
cd "$(dirname "$0")/.."

tools='git:git cc:gcc make:make valgrind:valgrind'
[ "$1" = demo ] || tools="$tools prove:perl c++:g++ clang:clang objcopy:binutils ps:procps ccache:ccache cmake:cmake
  automake:automake meson:meson ninja:ninja-build go:golang-go cargo:cargo python3:python3 chromium:chromium
  git-lfs:git-lfs javac:default-jdk-headless mvn:maven gradle:gradle"
missing=
for tool in $tools; do
  command -v "${tool%:*}" >/dev/null || missing="$missing ${tool#*:}"
done
if [ "$1" != demo ]; then
  python3 -c 'import pytest' 2>/dev/null || missing="$missing python3-pytest"
  python3 -c 'import pytest_benchmark' 2>/dev/null || /usr/bin/python3 -c 'import pytest_benchmark' 2>/dev/null ||
    missing="$missing python3-pytest-benchmark"
  python3 -c 'import setuptools' 2>/dev/null || missing="$missing python3-setuptools"
  python3 -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
    missing="$missing python3-dev"
  ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || command -v initdb >/dev/null || missing="$missing postgresql"
  [ -f /usr/include/benchmark/benchmark.h ] || missing="$missing libbenchmark-dev"
  perl -MModule::Build -e1 2>/dev/null || missing="$missing libmodule-build-perl"
fi
if [ -n "$missing" ]; then
  command -v apt-get >/dev/null || { echo "Install these, then try again:$missing" >&2; exit 2; }
  echo "Installing:$missing" >&2
  sudo=
  [ "$(id -u)" = 0 ] || sudo=sudo
  $sudo apt-get -qq -o Acquire::Retries=3 update
  # shellcheck disable=SC2086
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -o Acquire::Retries=3 install \
    --no-install-recommends libc6-dev $missing
fi
[ "$1" != demo ] || exit 0

# npm gives up on a download that breaks off halfway, and by default waits five minutes for one that stalls.
# If that is an optional package it even succeeds, so each folder names a program that must be there.
install() {
  (cd "$1" && npm ci --no-audit --no-fund --prefer-offline --fetch-timeout=45000) && [ -x "$1/node_modules/.bin/$2" ]
}
require() {
  installed=$1/node_modules/.package-lock.json
  if [ ! -x "$1/node_modules/.bin/$2" ] || [ ! -f "$installed" ] || [ "$1/package-lock.json" -nt "$installed" ]; then
    install "$@" || install "$@" || install "$@"
  fi
}
require . esbuild
require test/support/node24 node || echo 'Node 24 could not be installed, so the tests that need it will fail.' >&2

# Python names its functions to valgrind from 3.12 on. Without micromamba, the tests check what an older one gets.
python=$PWD/node_modules/.cache/python
if [ ! -x "$python/bin/pytest-benchmark" ] && command -v micromamba >/dev/null; then
  micromamba create --quiet --yes --prefix "$python" --channel conda-forge python=3.13 pytest-benchmark >&2 ||
    echo 'A newer Python could not be installed.' >&2
fi

# Git 3 keeps refs as reftable, which came in 2.45, and hooks in the configuration came in 2.54. That release turns
# them off in another way than later ones. Without micromamba, the tests use the system's git or are skipped.
from_conda() {
  prefix=$PWD/node_modules/.cache/$1
  if [ ! -x "$prefix/bin/${1%-*}" ] && command -v micromamba >/dev/null; then
    micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge "$2" >&2 || echo "$2 could not be installed." >&2
  fi
}
from_conda git 'git>=2.55'
from_conda git-2.54 git=2.54

# The newest valgrind differs from the system's in its options and its files.
from_conda valgrind valgrind

# An independent runner and a linter for our workflow files. Without them, their tests are skipped.
from_conda act act=0.2.87
from_conda actionlint actionlint=1.7.12
