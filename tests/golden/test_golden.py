"""Each case gives what it gave when it was recorded. record.py records one again."""

import functools

import pytest

from golden import book
from golden.cases import CASES
from golden.values import differences, is_same_value, is_same_wording

RESULTS, WORDING = book.recorded("results"), book.recorded("wording")
# These compile little beyond a Weibull fit.
QUICK = {"families/weibull", "intervals/weibull wald", "data/a tiny unit", "messages/refused: a missing time"}
NAMES = [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in CASES]

outcome = functools.cache(book.run)


@pytest.mark.parametrize("name", NAMES)
def test_results(name):
    assert differences(RESULTS.get(name, {}), outcome(name).results, is_same_value) == []


@pytest.mark.parametrize("name", NAMES)
def test_wording(name):
    assert differences(WORDING.get(name, {}), outcome(name).wording, is_same_wording) == []
