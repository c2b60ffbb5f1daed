import math

import numpy as np
import pytest
from scipy import stats

from trnrp.study.figures import Figure, bernstein_margin, excess_figure, mean_figure, paired_gap


def coverage(figures, truth):
    return np.mean([figure.ci95[0] <= truth <= figure.ci95[1] for figure in figures])


def test_intervals_cover_the_truth_about_95_times_in_100():
    rng = np.random.default_rng(0)
    costs = rng.gamma(9, size=(2000, 100))
    dearer = costs * rng.uniform(0.9, 1.3, costs.shape)
    assert 0.93 < coverage(map(mean_figure, costs), 9) < 0.97
    assert 0.93 < coverage(map(paired_gap, dearer, costs), 10) < 0.97


@pytest.mark.parametrize("share", [0.003, 0.02, 0.2, 1])
def test_the_interval_of_a_rare_excess_still_covers(share):
    rng = np.random.default_rng(1)
    excesses = rng.exponential(size=(2000, 200)) * (rng.random((2000, 200)) < share)
    assert coverage((excess_figure(row, unseen=1.0) for row in excesses), share) > 0.93


@pytest.mark.parametrize(("samples", "half"), [([1, 3], 12.7062), ([2, 4, 6], 4.30265 * 2 / math.sqrt(3))])
def test_a_small_sample_has_students_interval_from_the_printed_tables(samples, half):
    figure = mean_figure(np.array(samples, dtype=float))
    assert figure.ci95 == pytest.approx((np.mean(samples) - half, np.mean(samples) + half), rel=1e-5)
    assert figure.upper == figure.ci95[1]


def test_a_paired_gap_worked_by_hand():
    # The ratio is 6 / 60. What it leaves of the differences is 0, -2 and 2, whose standard error is 2 / √3.
    gap = paired_gap(np.array([11.0, 20, 35]), np.array([10.0, 20, 30]))
    half = 100 * 4.30265 * 2 / math.sqrt(3) / 20
    assert (gap.value, *gap.ci95) == pytest.approx((10, 10 - half, 10 + half), rel=1e-5)


def test_a_gap_to_nothing_is_0_or_has_no_value():
    assert paired_gap(np.zeros(2), np.zeros(2)) == Figure(0, (0, 0))
    assert paired_gap(np.array([0.0, 1]), np.zeros(2)) is None


def test_with_no_excess_seen_the_interval_allows_for_the_poisson_limit():
    assert excess_figure(np.zeros(100), unseen=50).ci95 == pytest.approx((0, 3.6889 * 50 / 100), rel=1e-4)


@pytest.mark.parametrize(("unseen", "one_more"), [(0, 6 / 4), (10, 10 / 4)])
def test_the_gamma_interval_is_fay_and_feuers_with_students_allowance(unseen, one_more):
    def quantile(level, mean, variance):
        return stats.gamma.ppf(level, mean**2 / variance, scale=variance / mean)

    variance = (3.18245 / 1.95996) ** 2 * 18 / 4
    expected = quantile(0.025, 3, variance), quantile(0.975, 3 + one_more, variance + one_more**2)
    assert excess_figure(np.array([0.0, 0, 3, 9]), unseen).ci95 == pytest.approx(expected, rel=1e-3)


def test_the_bernstein_margin_is_that_of_maurer_and_pontil():
    samples, log = np.tile([0.0, 2.0], 50), math.log(2e9)
    expected = math.sqrt(2 * samples.var(ddof=1) * log / 100) + 7 * 5 * log / (3 * 99)
    assert bernstein_margin(samples, 5) == pytest.approx(expected)


def test_widening_moves_both_ends_and_stops_at_the_floor():
    assert Figure(5, (4, 7)).widened(2) == Figure(5, (2, 9))
    assert Figure(5, (4, 7)).widened(6) == Figure(5, (0, 13))
    assert Figure(5).widened(6) == Figure(5)
    assert Figure(5, (4, 7)).scaled(2, 1) == Figure(11, (9, 15))
