#!/bin/sh
# npm starts each install script through this shell. The project's own last scripts are left to the build stage, so that the
# configure stage makes only dependencies. A mark tells that stage that npm has asked for them.
if test . -ef "$EACH_COMMIT_PACKAGE"; then
  case $npm_lifecycle_event in postinstall | preprepare | prepare | postprepare)
    mkdir -p node_modules && exec touch node_modules/.each-commit-deferred
    ;;
  esac
fi
exec sh "$@"
