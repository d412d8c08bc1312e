"""The one record of what is assumed of the sampling."""

import numpy as np
import pytest

import intersample as isa
from intersample.numeric.core.timing import Timing


def keeps_to(timing, gaps):
    """Check every run of gaps against the definition."""
    runs = (gaps[i:j] for j in range(len(gaps) + 1) for i in range(j))
    return all(sum(x) <= len(x) * timing.mean_interval + timing.burst for x in runs)


def test_the_first_flag_comes_where_some_run_breaks_the_mean():
    timing, random = Timing.of(0.5, 4, 1.1, 2), np.random.default_rng(1)
    outcomes = set()
    for gaps in random.uniform(0.5, 1.8, (60, 20)):
        broken = [not keeps_to(timing, gaps[: k + 1]) for k in range(len(gaps))]
        flags = timing.flags(gaps)
        assert (flags.any(), flags.argmax()) == (any(broken), np.argmax(broken))
        outcomes.add(any(broken))
    assert outcomes == {True, False}


def test_a_silence_is_overdue_once_no_end_of_it_could_keep_to_the_mean():
    timing = Timing.of(0.5, 10, 1.1, 1)
    assert timing.longest_gap == pytest.approx(2.1)
    assert [timing.is_overdue(wait, timing.burst, 0) for wait in (2.1, 2.11)] == [False, True]
    flagged, reserves = timing.judge_all(np.array([1.9]))
    assert not flagged.any()
    assert [timing.is_overdue(wait, reserves[-1], 0) for wait in (1.3, 1.31)] == [False, True]


def test_the_default_burst_allows_one_gap_of_T2_without_rounding():
    for T2, mean in np.random.default_rng(2).uniform([2, 0.6], [9, 1.9], (200, 2)).tolist():
        assert Timing.of(0.01, T2, mean).allows_for_ever([T2, *[0.01] * 20])
    assert not Timing.of(0.01, 4, 1.1, 2.8).allows_for_ever([4, *[0.01] * 20])


def test_it_states_the_longest_gap_that_is_covered():
    assert Timing.of(0.5, 10, 1.1, 1).mean_in_words().endswith("no gap above 2.1 is covered.")
    assert Timing.of(0.5, 4, 1.1).mean_in_words().endswith("at most k * 1.1 + 2.9.")


@pytest.mark.parametrize("method", ["exact", "lmi"])
def test_a_verdict_never_states_a_wider_range_than_was_proved(method):
    observer = isa.Observer(isa.Plant(-1, 1), F=0.5)
    message = isa.certify(observer, 0.49999949, 1.0000051, method=method).message
    assert "0.5" in message
    assert "1.00001" not in message
