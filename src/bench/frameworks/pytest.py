# Runs pytest so that the "benchmark" fixture makes a fixed number of turns, and not as many as fit in a time.
#   With $EACH_COMMIT_TEST, that one test makes $EACH_COMMIT_TURNS turns.
#   With $EACH_COMMIT_FORKS, children make the turns of several tests, and are counted or time themselves: see pytest.ts.
#   With neither, it lists the tests that use the fixture.
import gc
import hashlib
import importlib.util
import json
import os
import random
import re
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
# A benchmark that asks for fewer turns than this may use up its input, and gets no more than it asks for.
FEW_TURNS = 1000
LONGEST_NAME = 200
called = {}
skipped = []
names = {}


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


def count(test, call, most):
    # A collection would walk all of pytest's objects, in one of the two runs alone.
    gc.disable()
    repeat(min(TURNS[test][1], most - 1), *call)
    counter.start_counting()
    # The children inherit valgrind's translations of this turn.
    repeat(1 if most > 2 else 0, *call)
    for layout in FORKS["layouts"]:
        padding = [bytes(size) for size in range(0, 600, 16) for _ in range(layout * 7 % 23)]
        for run, turns in enumerate(TURNS[test]):
            pid = in_child(count_turns, turns, call)
            if pid:
                os.symlink("%d %d %d" % (WANTED.index(test), layout, run), "%s/label.%d" % (LABELS, pid))
        del padding


def time_turns(test, call, most):
    # The collector stays on, but spares pytest's objects.
    gc.freeze()
    wanted = TURNS[test][1]
    start = time.perf_counter()
    repeat(min(1, most - 1), *call)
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
    signal.alarm(seconds)
    # A program that a turn starts would not be counted.
    sys.addaudithook(lambda event, _: event in STARTS_PROGRAM and os._exit(1))
    import ctypes  # noqa: F401

    repeat(1, *call)


def describe(test, call, most):
    # The best turn, since a busy machine slows the others.
    times = []
    while most == FEW_TURNS and (len(times) < 2 or (len(times) < 20 and sum(times) < MOST_SECONDS)):
        start = time.perf_counter()
        repeat(1, *call)
        times.append(time.perf_counter() - start)
    patience = 5 + int(10 * max(times, default=6))
    # A forked child would lack the threads that a fixture has started.
    can_fork = threading.active_count() == 1 and bool(in_child(try_fork, call, patience))
    return [test, min(times, default=0), can_fork, most if most < FEW_TURNS else None]


def uncounted(function, *args, **kwargs):
    counter.pause_or_resume()
    result = function(*args, **kwargs)
    counter.pause_or_resume()
    return result


def measure(fixture, call, most=FEW_TURNS):
    """Makes the turns, and gives the last one to pytest-benchmark, so that the test finds its result and its stats."""
    test = Plugin.running
    called[test] = WANTED or describe(test, call, most)
    if FORKS:
        in_child(count if LABELS else time_turns, test, call, most)
    if ALONE:
        gc.disable()
        repeat(int(os.environ["EACH_COMMIT_TURNS"]) - 1, *call)
    return Plugin.pedantic(fixture, lambda: repeat(1, *call))


def call_fixture(fixture, function, /, *args, **kwargs):
    return measure(fixture, (function, args, kwargs))


def pedantic(fixture, target, args=(), kwargs=None, setup=None, teardown=None, rounds=1, warmup_rounds=0, iterations=1):
    def turn():
        given, named = (setup and uncounted(setup)) or (args, kwargs or {})
        result = target(*given, **named)
        if teardown:
            uncounted(teardown, *given, **named)
        return result

    return measure(fixture, (turn, (), {}), min(FEW_TURNS, (rounds + warmup_rounds) * iterations))


def name_of(item):
    """The same in every process, and no longer than a row can show."""
    # A test's id starts at pytest's root folder, which need not be the tree's.
    name = re.sub(r" at 0x[0-9a-f]+", "", item.nodeid.split("::", 1)[1])
    if len(name) > LONGEST_NAME:
        name = "%s...%s" % (name[:LONGEST_NAME], hashlib.sha256(name.encode()).hexdigest()[:8])
    return os.path.relpath(str(item.fspath), TREE) + "::" + name


class Plugin:
    @pytest.hookimpl(tryfirst=True)
    def pytest_configure(self, config):
        if not hasattr(config.option, "benchmark_disable"):
            print("pytest-benchmark is not installed")
            return
        # That spares its report, for which it would examine the machine.
        vars(config.option).update(
            benchmark_disable=True, benchmark_enable=False, benchmark_skip=False, benchmark_only=False
        )
        from pytest_benchmark.fixture import BenchmarkFixture

        # The class is changed, since a test may reach the fixture through fixtures of its own.
        begin, Plugin.pedantic = BenchmarkFixture.__init__, BenchmarkFixture.pedantic

        def begin_enabled(fixture, *args, **kwargs):
            begin(fixture, *args, **kwargs)
            fixture.disabled, fixture._add_stats = False, lambda _: None

        BenchmarkFixture.__init__, BenchmarkFixture.__call__ = begin_enabled, call_fixture
        BenchmarkFixture.pedantic = pedantic

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(self, items):
        uses = [item for item in items if "benchmark" in getattr(item, "fixturenames", ())]
        times_seen = {}
        for item in uses:
            name = name_of(item)
            times_seen[name] = times_seen.get(name, 0) + 1
            names[item] = name if times_seen[name] == 1 else "%s#%d" % (name, times_seen[name])
        yield
        # Settings such as -m "not benchmark" keep all of a file's benchmarks out of the tests. One that keeps some out stands.
        kept = set(uses) & set(items)
        files = {item.fspath for item in kept}
        wanted = [item for item in uses if item in kept or item.fspath not in files]
        items[:] = [item for item in uses if names[item] in WANTED] if WANTED else wanted

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_protocol(self, item):
        Plugin.running = names[item]
        yield

    def pytest_runtest_logreport(self, report):
        if report.skipped and isinstance(report.longrepr, tuple):
            skipped.append("%s (%s)" % (Plugin.running, report.longrepr[2]))


TREE = os.getcwd()
# The project's settings may turn these on. Coverage would be counted, and workers would not have this plugin.
SWITCHED_OFF = {"pytest_cov": "--no-cov", "xdist": "-n0"}
loads_plugins = not os.environ.get("PYTEST_DISABLE_PLUGIN_AUTOLOAD")
options = [off for module, off in SWITCHED_OFF.items() if loads_plugins and importlib.util.find_spec(module)]
status = pytest.main(["-q", "--tb=line", "--continue-on-collection-errors", *options, *sys.argv[1:]], plugins=[Plugin()])
sys.stdout.flush()
if not WANTED:
    say(sys.executable, list(called.values()), skipped)
    status = 0 if status == pytest.ExitCode.NO_TESTS_COLLECTED else status
elif not called and status in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
    status = ABSENT
# Freeing every object takes long under valgrind, and is no part of a turn.
os._exit(status)
