import pytest


def _marked_but(mark, cases, spared):
    assert set(spared) <= set(cases)
    return [pytest.param(case, marks=() if case in spared else mark) for case in cases]


def slow_but(cases, *quick, long=()):
    """The cases of a test, of which `make test` runs only the quick ones."""
    assert set(long) <= set(cases)
    others = [case for case in cases if case not in long]
    return _marked_but(pytest.mark.slow, others, quick) + long_but(long)


def long_but(cases, *usual):
    """The cases of a test, of which only the usual ones run without `--long`."""
    return _marked_but(pytest.mark.long, cases, usual)
