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
ENVIRONMENT = {**os.environ, "VIRTUAL_ENV": str(HOME), "UV_PROJECT_ENVIRONMENT": str(HOME)}
LISTS = [
    folder + name + ".txt"
    for folder in ["", "tests/", "test/"]
    for name in ["requirements"]
    + [form % kind for kind in ["test", "tests", "dev"] for form in ["requirements-%s", "requirements_%s", "requirements/%s", "%s-requirements", "%s_requirements"]]
]


def run(*command):
    status = subprocess.call(command, env=ENVIRONMENT)
    if status:
        sys.exit(status)


def pip(*arguments):
    if arguments:
        run(PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "--progress-bar=off", *arguments)


def for_tests(names):
    """The tools for development are wanted only where those for the tests have no list of their own."""
    return [name for name in names if name in ("test", "tests", "testing")] or [name for name in names if name == "dev"]


def in_group(groups, name):
    for entry in groups.get(name, []):
        yield from [entry] if isinstance(entry, str) else in_group(groups, entry["include-group"])


def tox_dependencies():
    settings = configparser.ConfigParser(interpolation=None, strict=False, inline_comment_prefixes=["#"])
    settings.read("tox.ini", encoding="utf-8-sig")
    # Other lines have a condition, a substitution or an option.
    lines = [line.strip() for line in settings.get("testenv", "deps", fallback="").splitlines()]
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


def main(step):
    manifest = Path("pyproject.toml")
    declared = tomllib.loads(manifest.read_text("utf-8-sig")) if manifest.exists() else {}
    project = declared.get("project", {})
    tools = declared.get("tool", {})
    optional = project.get("optional-dependencies", {})
    extras = for_tests(optional)
    groups = declared.get("dependency-groups", {})
    is_first = step == "dependencies"
    if is_first:
        create()

    if Path("uv.lock").exists() and shutil.which("uv"):
        options = ["--extra=" + name for name in extras] + ["--group=" + name for name in for_tests(groups)]
        run("uv", "sync", "--inexact", "--python", PYTHON, *options, *(["--frozen", "--no-install-local"] if is_first else []))
    elif (Path("poetry.lock").exists() or "poetry" in tools) and shutil.which("poetry"):
        options = ["--extras=" + name for name in extras]
        run("poetry", "install", "--no-interaction", *options, *(["--no-root", "--no-directory"] if is_first else []))
    else:
        wanted = [each for name in for_tests(groups) for each in in_group(groups, name)] + tox_dependencies()
        lists = [path for path in LISTS if os.path.isfile(path)]
        if is_first:
            wanted += project.get("dependencies", []) + [each for name in extras for each in optional[name]]
            # A list may name the project, as with "-e .".
            lists = [path for path in lists if not re.search(r"^(-e\s*)?(\.|file:)", Path(path).read_text("utf-8-sig"), re.M)]
        others = [each for each in wanted if not is_first or name_of(each) != name_of(project.get("name", ""))]
        arguments = others + [word for path in lists for word in ("-r", path)]
        has_setup = os.path.isfile("setup.py")
        is_package = has_setup or "build-system" in declared or "setuptools" in tools or (project and os.path.isdir("src"))
        if not is_first and is_package and tools.get("poetry", {}).get("package-mode", True):
            # Only running setup.py would tell its extras, and pip passes over those that it lacks.
            names = extras if project else ["test", "tests", "testing"]
            pip("-e", ".[%s]" % ",".join(names) if names else ".", *arguments)
        elif is_first:
            pip(*arguments)

    if is_first and subprocess.call([PYTHON, "-c", "import pytest"], stderr=subprocess.DEVNULL):
        pip("pytest")


main(sys.argv[1])
