#!/bin/sh
# npm starts each install script through this shell. The project's own scripts are left to the build stage, so that the
# configure stage makes only dependencies.
test . -ef "$EACH_COMMIT_PACKAGE" || exec sh "$@"
