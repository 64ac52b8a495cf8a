"""Holds every `--json` report that a test gets from `cli` to the keys that the releases printed.

Most commands cost too much to run for this alone. So that no pin goes unchecked, a run of the
whole suite also fails if some key never came up.
"""

import json
from pathlib import Path

import pytest

_PINS = (Path(__file__).parents[1] / "data").glob("release*/json_keys.json")
# Each is a command and a path. `*` is any key, and `?` ends a key that only some runs have.
PINNED = {
    (command, *filter(None, parent.split("/")), key)
    for file in _PINS
    for place, keys in json.loads(file.read_text()).items()
    for command, _, parent in [place.partition(": ")]
    for key in keys.split()
}
_PROPERTY = "json keys"


def command_of(words):
    """The command, with what chooses between its forms of report."""
    if words[0] == "benchmark":
        return " ".join(words[:2])
    if words[0] == "soak" and not words[1].startswith("-"):
        return "soak DESIGN"
    if words[0] == "explore" and any(word.startswith("--sweep") for word in words):
        return "explore --sweep"
    return words[0]


def _finds(value, path):
    """True or False for each place that should have the key; a null or an empty list has none."""
    if not path:
        yield True
    elif isinstance(value, list):
        for item in value:
            yield from _finds(item, path)
    elif value is not None:
        key = path[0].removesuffix("?")
        if not isinstance(value, dict) or key not in ("*", *value):
            yield from [] if path[0].endswith("?") else [False]
        else:
            for item in value.values() if key == "*" else [value[key]]:
                yield from _finds(item, path[1:])


def check(command, report):
    """The pins that this report shows to hold. Fails if it lacks a key."""
    finds = {pin: set(_finds(report, pin[1:])) for pin in PINNED if pin[0] == command}
    if lost := sorted("/".join(pin[1:]) for pin, found in finds.items() if False in found):
        raise AssertionError(f"`{command} --json` has lost these keys: {' '.join(lost)}")
    return [pin for pin, found in finds.items() if found]


class _Watcher:
    def __init__(self):
        self._unseen = set(PINNED)
        self._is_whole = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_call(self, item):
        run = getattr(item, "funcargs", {}).get("cli")

        def checked(*arguments, **options):
            outcome, words = run(*arguments, **options), list(map(str, arguments))
            if "--json" in words and outcome.stdout.startswith("{"):
                objects = outcome.stdout.splitlines() if words[0] == "receive" else [outcome.stdout]
                seen = check(command_of(words), list(map(json.loads, objects)))
                # A report carries these from xdist's workers, too.
                item.user_properties.append((_PROPERTY, seen))
            return outcome

        if run:
            item.funcargs["cli"] = checked

    def pytest_runtest_logreport(self, report):
        for name, seen in report.user_properties:
            if name == _PROPERTY:
                self._unseen -= set(map(tuple, seen))

    def pytest_sessionfinish(self, session, exitstatus):
        config = session.config
        narrowing = ("keyword", "markexpr", "deselect", "ignore", "ignore_glob", "collectonly")
        narrowing += ("lf", "stepwise", "setuponly", "showfixtures")
        self._is_whole = (
            exitstatus == pytest.ExitCode.OK
            and config.args_source is config.ArgsSource.TESTPATHS
            and not hasattr(config, "workerinput")
            and not any(config.getoption(name, None) for name in narrowing)
        )
        if self._is_whole and self._unseen:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        for command, *path in sorted(self._unseen) if self._is_whole else ():
            terminalreporter.line(f"FAILED: no test saw {'/'.join(path)} of `{command} --json`")


def pytest_configure(config):
    config.pluginmanager.register(_Watcher())
