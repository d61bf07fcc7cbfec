#!/bin/sh
# Builds a workspace's dependencies, with the features that its own build and tests give them, and none of its own crates.

# Cargo starts this script in place of rustc for the workspace's crates, and to ask rustc for its version.
if [ $# -gt 0 ]; then
  case "$*" in *--emit=*) exit 1 ;; esac
  exec "$@"
fi

# Some build scripts, such as rustix's, leave a file of a fixed name there, which the next commit would find.
TMPDIR=$(mktemp -d) || exit
export TMPDIR
trap 'rm -rf "$TMPDIR"' EXIT

for targets in '' '--tests --profile test'; do
  # The workspace's crates fail on purpose, so errors are not shown. A real error comes again in the build stage.
  # shellcheck disable=SC2086
  RUSTC_WORKSPACE_WRAPPER=$0 cargo build $EACH_COMMIT_CRATES --keep-going --color never $targets 2>&1 |
    grep -E '^ +(Compiling|Downloaded|Locking) '
done
# The next command would write it anew.
rm -f target/.rustc_info.json
