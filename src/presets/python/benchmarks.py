# Runs pytest so that the "benchmark" fixture makes $EACH_COMMIT_TURNS turns, and not as many as fit in a time.
# With $EACH_COMMIT_FORKS, children make the turns of several tests: see src/bench/commands.ts.
# With neither, it lists the tests that use the fixture, with the seconds that a turn takes.
import gc
import importlib.util
import json
import os
import sys
import threading
import time

import pytest

TURNS = os.environ.get("EACH_COMMIT_TURNS")
FORKS = dict(json.loads(os.environ.get("EACH_COMMIT_FORKS", "[]")))
WANTED = list(FORKS) or (TURNS and [os.environ["EACH_COMMIT_TEST"]])
ABSENT = 127
called = {}


def seconds_for(turn):
    turn()
    start, turns = time.perf_counter(), 0
    while time.perf_counter() - start < 0.005:
        turn()
        turns += 1
    return (time.perf_counter() - start) / max(1, turns)


def repeat(turns, function, args, kwargs):
    # A collection would walk all of pytest's objects, in one of the two runs alone.
    collects = gc.isenabled()
    gc.disable()
    for _ in range(turns):
        result = function(*args, **kwargs)
    if collects:
        gc.enable()
    return result


def repeat_in_children(test, *call):
    for run, turns in enumerate(FORKS[test]):
        pid = os.fork()
        if pid == 0:
            try:
                repeat(turns, *call)
                os._exit(0)
            finally:
                os._exit(1)
        if os.waitpid(pid, 0)[1] == 0:
            os.symlink(f"{WANTED.index(test)}.{run}", f"{os.environ['EACH_COMMIT_LABELS']}/label.{pid}")


class FixedTurns:
    """Stands in for the fixture, which still sees one call and keeps its other attributes."""

    def __init__(self, fixture, test):
        vars(self).update(fixture=fixture, test=test)

    def __getattr__(self, name):
        return getattr(self.fixture, name)

    def __setattr__(self, name, value):
        setattr(self.fixture, name, value)

    def __call__(self, function, /, *args, **kwargs):
        seconds = 0 if WANTED else seconds_for(lambda: function(*args, **kwargs))
        called[self.test] = [self.test, seconds, threading.active_count() > 1]
        if FORKS:
            repeat_in_children(self.test, function, args, kwargs)
        result = repeat(1 if FORKS else int(TURNS or 1), function, args, kwargs)
        return self.fixture(lambda: result)

    def pedantic(self, target, args=(), kwargs=None, setup=None, teardown=None, **_):
        def turn():
            given, named = (setup and setup()) or (args, kwargs or {})
            result = target(*given, **named)
            if teardown:
                teardown(*given, **named)
            return result

        return self(turn)


def name_of(item):
    # A test's id starts at pytest's root folder, which need not be the tree's.
    return os.path.relpath(str(item.fspath), TREE) + "::" + item.nodeid.split("::", 1)[1]


class Plugin:
    @pytest.hookimpl(tryfirst=True)
    def pytest_configure(self, config):
        if not hasattr(config.option, "benchmark_disable"):
            print("pytest-benchmark is not installed")
        vars(config.option).update(
            benchmark_disable=True, benchmark_enable=False, benchmark_skip=False, benchmark_only=False
        )

    def pytest_collection_modifyitems(self, items):
        uses = [item for item in items if "benchmark" in getattr(item, "fixturenames", ())]
        items[:] = [item for item in uses if not WANTED or name_of(item) in WANTED]

    @pytest.hookimpl(hookwrapper=True)
    def pytest_pyfunc_call(self, pyfuncitem):
        fixture = pyfuncitem.funcargs["benchmark"]
        pyfuncitem.funcargs["benchmark"] = FixedTurns(fixture, name_of(pyfuncitem))
        yield
        pyfuncitem.funcargs["benchmark"] = fixture


TREE = os.getcwd()
# The project's settings may turn these on. Coverage would be counted, and workers would not have this plugin.
SWITCHED_OFF = {"pytest_cov": "--no-cov", "xdist": "-n0"}
loads_plugins = not os.environ.get("PYTEST_DISABLE_PLUGIN_AUTOLOAD")
options = [off for module, off in SWITCHED_OFF.items() if loads_plugins and importlib.util.find_spec(module)]
status = pytest.main(["-q", "--tb=line", "--continue-on-collection-errors", *options, *sys.argv[1:]], plugins=[Plugin()])
if not WANTED:
    print("\neach-commit:", json.dumps({"python": sys.executable, "seconds": list(called.values())}))
elif not called and status in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
    status = ABSENT
sys.stdout.flush()
# Freeing every object takes long under valgrind, and is no part of a turn.
os._exit(status)
