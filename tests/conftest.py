import itertools
import json
import os
import re
from pathlib import Path
from typing import NamedTuple

import pytest


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str

    def json(self):
        assert self.status == 0, self.stderr
        return json.loads(self.stdout)


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="add the tests that are marked long")


def pytest_configure():
    # Every core already runs tests, and one compiler run costs a third less than many.
    os.environ["GNUMAKEFLAGS"] = "VM_PARALLEL_BUILDS=0"


def pytest_collection_modifyitems(config, items):
    if not config.getoption("long"):
        long = [item for item in items if item.get_closest_marker("long")]
        config.hook.pytest_deselected(items=long)
        items[:] = [item for item in items if item not in long]


@pytest.fixture(scope="session", autouse=True)
def _session_state(tmp_path_factory):
    """Fixtures that outlast one test keep their checkpoints away from the user's, too."""
    folder = tmp_path_factory.mktemp("state")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NOMAJD_STATE", str(folder))
        yield (folder / str(number) for number in itertools.count())


@pytest.fixture(autouse=True)
def checkpoints(_session_state, monkeypatch):
    """Lists the test's checkpoints, which no other test sees. Builds are still shared."""
    folder = next(_session_state)
    monkeypatch.setenv("NOMAJD_STATE", str(folder))
    return lambda: sorted(folder.glob("checkpoints/[!.]*.json"))


@pytest.fixture
def cli(capfd):
    """Run `nomajd ARGS` in this process. Its lines of progress are left out of stderr, because
    they depend on the cache and on the machine's speed."""
    from nomajd.cli import main

    def run(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        stdout, stderr = capfd.readouterr()
        return Outcome(status, stdout, re.sub(r"(?m)^(Compiling | *\d+ s  ).*\n", "", stderr))

    return run


@pytest.fixture
def published_codes():
    """The folder of other people's matrix files, which this project does not carry."""
    folder = os.environ.get("NOMAJD_PUBLISHED_CODES")
    if not folder:
        pytest.skip("NOMAJD_PUBLISHED_CODES is not set")
    return Path(folder)
