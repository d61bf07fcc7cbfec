# Runs pytest so that the "benchmark" fixture makes a fixed number of turns, and not as many as fit in a time.
#   With $EACH_COMMIT_TEST, that one test makes $EACH_COMMIT_TURNS turns.
#   With $EACH_COMMIT_FORKS, children make the turns of several tests, and are counted or time themselves: see pytest.ts.
#   With neither, it lists the tests that use the fixture.
import gc
import importlib.util
import json
import os
import random
import resource
import signal
import sys
import threading
import time

import pytest

ALONE = os.environ.get("EACH_COMMIT_TEST")
FORKS = json.loads(os.environ.get("EACH_COMMIT_FORKS", "{}"))
TURNS = dict(FORKS.get("turns", []))
WANTED = list(TURNS) or (ALONE and [ALONE])
LABELS = os.environ.get("EACH_COMMIT_LABELS")
ABSENT = 127
MOST_SECONDS = 0.1
# pytest captures the usual descriptor.
OUTPUT = os.dup(1)
STARTS_PROGRAM = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.fork"}
called = {}


class Counter:
    """Stands in for the library of valgrind/client.c."""

    start_counting = forget_counts = staticmethod(lambda: None)
    paused_seconds = 0

    def pause_or_resume(self):
        self.paused_seconds = time.perf_counter() - self.paused_seconds


counter = Counter()
if "EACH_COMMIT_CLIENT" in os.environ:
    import ctypes

    counter = ctypes.PyDLL(os.environ["EACH_COMMIT_CLIENT"])


def say(*values):
    os.write(OUTPUT, ("\neach-commit: %s\n" % json.dumps(values)).encode())


def repeat(turns, function, args, kwargs):
    result = None
    for _ in range(turns):
        result = function(*args, **kwargs)
    return result


def in_child(work, *args):
    """Gives the child's id if it has succeeded."""
    # A fork seeds this anew, and a fixture may have chosen the seed.
    state = random.getstate()
    pid = os.fork()
    if pid == 0:
        try:
            random.setstate(state)
            work(*args)
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(pid, 0)[1] == 0 and pid


def count_turns(turns, call):
    counter.forget_counts()
    repeat(turns, *call)


def count(test, call):
    # A collection would walk all of pytest's objects, in one of the two runs alone.
    gc.disable()
    repeat(TURNS[test][1], *call)
    counter.start_counting()
    # The children inherit valgrind's translations of this turn.
    repeat(1, *call)
    for layout in FORKS["layouts"]:
        padding = [bytes(size) for size in range(0, 600, 16) for _ in range(layout * 7 % 23)]
        for run, turns in enumerate(TURNS[test]):
            pid = in_child(count_turns, turns, call)
            if pid:
                os.symlink("%d %d %d" % (WANTED.index(test), layout, run), "%s/label.%d" % (LABELS, pid))
        del padding


def time_turns(test, call):
    # The collector stays on, but spares pytest's objects.
    gc.freeze()
    wanted = TURNS[test][1]
    start = time.perf_counter()
    repeat(1, *call)
    # A turn that waits takes far longer than its instructions say.
    turns = min(wanted, 1 + int(MOST_SECONDS / (time.perf_counter() - start)))
    for _ in range(2):
        counter.paused_seconds = 0
        made, start = turns, time.perf_counter()
        repeat(made, *call)
        seconds = time.perf_counter() - start
        turns = min(wanted, 1 + int(made * MOST_SECONDS / seconds))
        if turns < 2 * made:
            break
    say(WANTED.index(test), seconds - counter.paused_seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, made)


def try_fork(call, seconds):
    # A library's own threads are missing here, and the turn would wait for them.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(5 + int(10 * seconds))
    # A program that a turn starts would not be counted.
    sys.addaudithook(lambda event, _: event in STARTS_PROGRAM and os._exit(1))
    import ctypes  # noqa: F401

    repeat(1, *call)


def describe(test, call):
    # The best turn, since a busy machine slows the others.
    times = []
    while len(times) < 2 or (len(times) < 20 and sum(times) < MOST_SECONDS):
        start = time.perf_counter()
        repeat(1, *call)
        times.append(time.perf_counter() - start)
    # A forked child would lack the threads that a fixture has started.
    can_fork = threading.active_count() == 1 and bool(in_child(try_fork, call, max(times)))
    return [test, min(times), can_fork]


class FixedTurns:
    """Stands in for the fixture, which still sees one call and keeps its other attributes."""

    def __init__(self, fixture, test):
        vars(self).update(fixture=fixture, test=test)

    def __getattr__(self, name):
        return getattr(self.fixture, name)

    def __setattr__(self, name, value):
        setattr(self.fixture, name, value)

    def __call__(self, function, /, *args, **kwargs):
        call = (function, args, kwargs)
        called[self.test] = WANTED or describe(self.test, call)
        if FORKS:
            in_child(count if LABELS else time_turns, self.test, call)
        if ALONE:
            gc.disable()
        result = repeat(int(os.environ["EACH_COMMIT_TURNS"]) if ALONE else 1, *call)
        return self.fixture(lambda: result)

    def pedantic(self, target, args=(), kwargs=None, setup=None, teardown=None, **_):
        def uncounted(function, *given, **named):
            counter.pause_or_resume()
            result = function(*given, **named)
            counter.pause_or_resume()
            return result

        def turn():
            given, named = (setup and uncounted(setup)) or (args, kwargs or {})
            result = target(*given, **named)
            if teardown:
                uncounted(teardown, *given, **named)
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
sys.stdout.flush()
if not WANTED:
    say(sys.executable, list(called.values()))
elif not called and status in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
    status = ABSENT
# Freeing every object takes long under valgrind, and is no part of a turn.
os._exit(status)
