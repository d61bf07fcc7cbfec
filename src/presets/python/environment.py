#!/usr/bin/env python3
# Gives the commit in the current folder a virtual environment beside its tree.
#   dependencies   makes it, and installs what can be known without running the project's code
#   package        installs the project itself, and whatever else it turns out to need
# What the user has installed stays visible behind the environment, so that is not downloaded again.
import configparser
import importlib.util
import os
import re
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

try:
    import tomllib
except ImportError:
    from pip._vendor import tomli as tomllib

HOME = Path(os.environ["EACH_COMMIT_TREE"]).parent / ".each-commit-venv"
PYTHON = str(HOME / "bin" / "python3")
# Each of these would have Poetry or pip install somewhere else.
ELSEWHERE = ["CONDA_DEFAULT_ENV", "PIP_TARGET", "PIP_PREFIX", "PIP_ROOT"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in ELSEWHERE}
ENVIRONMENT.update(VIRTUAL_ENV=str(HOME), UV_PROJECT_ENVIRONMENT=str(HOME), PIP_USER="0")
USUAL_NAMES = ["test", "tests", "testing"]
LIST_FOLDERS = ["", "tests/", "test/"]
LIST_NAMES = ["requirements-%s", "requirements_%s", "requirements/%s", "%s-requirements", "%s_requirements"]


def run(*command):
    status = subprocess.call(command, env=ENVIRONMENT)
    if status:
        sys.exit(status)


def pip(*arguments):
    if arguments:
        run(PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "--progress-bar=off", *arguments)


def for_tests(names):
    """The tools for development are wanted only where those for the tests have no list of their own."""
    return [name for name in names if name in USUAL_NAMES] or [name for name in names if name == "dev"]


def requirement_lists():
    def existing(names):
        paths = [folder + name + ".txt" for folder in LIST_FOLDERS for name in names]
        return list(filter(os.path.isfile, paths))

    by_kind = {kind: existing([name % kind for name in LIST_NAMES]) for kind in USUAL_NAMES + ["dev"]}
    kinds = for_tests([kind for kind, paths in by_kind.items() if paths])
    return existing(["requirements"]) + [path for kind in kinds for path in by_kind[kind]]


def in_group(groups, name):
    for entry in groups.get(name, []):
        yield from [entry] if isinstance(entry, str) else in_group(groups, entry["include-group"])


def tox_dependencies():
    settings = configparser.ConfigParser(interpolation=None, strict=False, inline_comment_prefixes=["#"])
    settings.read("tox.ini", encoding="utf-8-sig")
    lines = [line.strip() for line in settings.get("testenv", "deps", fallback="").splitlines()]
    # Only tox can read a line with a condition, a substitution or an option.
    return [line for line in lines if re.fullmatch(r"\w[^:{]*", line)]


def name_of(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"\s*([\w.-]*)", requirement)[1]).lower()


def create():
    venv.create(HOME, symlinks=True, with_pip=not importlib.util.find_spec("pip"))
    outer = site.getsitepackages()
    if site.ENABLE_USER_SITE:
        outer.insert(0, site.getusersitepackages())
    folder = next(HOME.glob("lib/*/site-packages"))
    lines = ["import site; site.addsitedir(%r)\n" % each for each in outer if os.path.isdir(each)]
    (folder / "zz-each-commit.pth").write_text("".join(lines))


def is_package(declared):
    """An application may list its dependencies in pyproject.toml, and have nothing to install."""
    tools = declared.get("tool", {})
    module = name_of(declared.get("project", {}).get("name", "")).replace("-", "_")
    has_sources = module and any(os.path.exists(path) for path in ["src", module + "/__init__.py"])
    is_built = os.path.isfile("setup.py") or "build-system" in declared or "setuptools" in tools or has_sources
    return is_built and tools.get("poetry", {}).get("package-mode", True) and tools.get("uv", {}).get("package", True)


def install_with_pip(declared, is_first):
    project = declared.get("project", {})
    optional = project.get("optional-dependencies", {})
    groups = declared.get("dependency-groups", {})
    extras = for_tests(optional)
    # One call for each list, since a list with hashes allows nothing else. A list may name the project, as with "-e .".
    for path in requirement_lists():
        names_project = re.search(r"^(-e\s*)?(\.|file:)", Path(path).read_text("utf-8-sig", "replace"), re.M)
        if is_first == (not names_project):
            pip("-r", path)

    wanted = [each for name in for_tests(groups) for each in in_group(groups, name)] + tox_dependencies()
    if is_first:
        wanted += project.get("dependencies", []) + [each for name in extras for each in optional[name]]
        pip(*[each for each in wanted if name_of(each) != name_of(project.get("name", ""))])
    elif is_package(declared):
        # Only building the package would tell such extras, and pip passes over those that it lacks.
        if not project or "optional-dependencies" in project.get("dynamic", []):
            extras = USUAL_NAMES
        pip("-e", ".[%s]" % ",".join(extras) if extras else ".", *wanted)


def add_command(name):
    """The user's own script of this name would start the user's Python, which lacks the project."""
    script = HOME / "bin" / name
    if not script.exists():
        script.write_text('#!/bin/sh\nexec "$(dirname "$0")/python3" -m %s "$@"\n' % name)
        script.chmod(0o755)


def main(step):
    manifest = Path("pyproject.toml")
    declared = tomllib.loads(manifest.read_text("utf-8-sig")) if manifest.exists() else {}
    project = declared.get("project", {})
    tools = declared.get("tool", {})
    extras = for_tests(project.get("optional-dependencies", {}))
    groups = declared.get("dependency-groups", {})
    is_first = step == "dependencies"
    if is_first:
        create()
    elif not HOME.exists():
        # A configure command of the user's has set up their own environment.
        return

    if Path("uv.lock").exists() and shutil.which("uv"):
        options = ["--extra=" + name for name in extras] + ["--group=" + name for name in for_tests(groups)]
        run("uv", "sync", "--inexact", "--python", PYTHON, *options, *(["--frozen", "--no-install-local"] if is_first else []))
    elif (Path("poetry.lock").exists() or "poetry" in tools) and shutil.which("poetry"):
        poetry = tools.get("poetry", {})
        options = ["--extras=" + name for name in extras or for_tests(poetry.get("extras", {}))]
        options += ["--with=" + name for name in for_tests(poetry.get("group", {}))]
        run("poetry", "install", "--no-interaction", *options, *(["--no-root", "--no-directory"] if is_first else []))
    else:
        install_with_pip(declared, is_first)

    if is_first:
        if subprocess.call([PYTHON, "-c", "import pytest"], stderr=subprocess.DEVNULL):
            pip("pytest")
        add_command("pytest")
        add_command("pip")


main(sys.argv[1])
