import pytest


def slow_but(cases, *quick):
    """The cases of a test, of which `make test` runs only the quick ones."""
    assert set(quick) <= set(cases)
    return [pytest.param(case, marks=() if case in quick else pytest.mark.slow) for case in cases]
