import json
import os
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


@pytest.fixture
def cli(capfd):
    """Run `nomajd ARGS` in this process."""
    from nomajd.cli import main

    def run(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return run


@pytest.fixture
def published_codes():
    """The folder of other people's matrix files, which this project does not carry."""
    folder = os.environ.get("NOMAJD_PUBLISHED_CODES")
    if not folder:
        pytest.skip("NOMAJD_PUBLISHED_CODES is not set")
    return Path(folder)
