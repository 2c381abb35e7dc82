import numpy as np
import pytest
import skfuzzy
from numpy.testing import assert_allclose

from detectors.fuzzy import best_clusters, c_means, gustafson_kessel

POINTS = np.c_[
    [9.5, 16.0, 20.0, 24.5, 26.0, 27.0, 32.0, 38.0, 41.0, 47.0],
    [2.1, 2.5, 2.3, 2.8, 3.4, 4.3, 4.8, 5.0, 4.7, 5.3],
]
START = np.repeat([[0.6, 0.3, 0.3, 0.3], [0.3, 0.6, 0.5, 0.3], [0.1, 0.1, 0.2, 0.4]], [3, 2, 2, 3], axis=1)


def test_c_means_matches_the_worked_example():
    assert_allclose(c_means(POINTS, START, iterations=1).centres[2], [38.49, 4.75], atol=0.005)
    sixth = c_means(POINTS, START, iterations=6)
    assert_allclose(sixth.centres, [[14.15, 2.32], [26.52, 3.66], [41.84, 4.98]], atol=0.005)
    assert not sixth.converged
    final = c_means(POINTS, START)
    assert_allclose(final.centres, [[13.82, 2.31], [26.38, 3.62], [41.81, 4.98]], atol=0.005)
    assert final.converged


@pytest.mark.parametrize("fuzziness", [1.5, 2.0, 3.0])
def test_c_means_matches_scikit_fuzzy(fuzziness):
    rng = np.random.default_rng(1)
    points = rng.normal(size=(120, 3)) + np.repeat(4 * np.eye(3), 40, axis=0)
    start = rng.dirichlet(np.ones(3), 120).T
    centres, memberships, *_, coefficient = skfuzzy.cmeans(points.T, 3, fuzziness, 1e-11, 1000, init=start)
    ours = c_means(points, start, fuzziness=fuzziness)
    assert_allclose(ours.centres, centres, atol=1e-6)
    assert_allclose(ours.memberships, memberships, atol=1e-6)
    assert ours.partition_coefficient == pytest.approx(coefficient)


def test_gustafson_kessel_step_matches_the_formula_written_out():
    distances = []
    for weights in START**2:
        offsets = POINTS - np.average(POINTS, axis=0, weights=weights)
        covariance = np.cov(POINTS.T, aweights=weights, ddof=0)
        norm = np.sqrt(np.linalg.det(covariance)) * np.linalg.inv(covariance)
        distances.append([offset @ norm @ offset for offset in offsets])
    nearness = 1 / np.array(distances)
    assert_allclose(
        gustafson_kessel(POINTS, START, iterations=1).memberships, nearness / nearness.sum(axis=0)
    )


def test_gustafson_kessel_parts_long_clusters_that_c_means_cuts_across():
    rng = np.random.default_rng(2)
    side = np.repeat([0, 1], 100)
    points = np.c_[rng.uniform(-10, 10, 200), 2 * side + rng.normal(0, 0.1, 200)]
    start = np.array([0.6 - 0.2 * side, 0.4 + 0.2 * side])
    assert (gustafson_kessel(points, start).memberships.argmax(axis=0) == side).all()
    assert np.mean(c_means(points, start).memberships.argmax(axis=0) == side) < 0.7


def test_the_partition_coefficient_finds_the_number_of_clusters():
    corners = np.repeat([[0, 0], [10, 1], [1, 12], [13, 11]], 30, axis=0)
    assert len(best_clusters(corners + np.random.default_rng(3).normal(size=(120, 2)), 7).centres) == 4


@pytest.mark.parametrize("method", [c_means, gustafson_kessel])
@pytest.mark.parametrize("points", [np.ones((6, 2)), np.outer(np.arange(6), [1, 2])])
def test_points_that_coincide_or_lie_on_a_line_have_memberships(method, points):
    assert_allclose(method(points, 2).memberships.sum(axis=0), 1)


@pytest.mark.parametrize(
    ("points", "start", "message"),
    [([1, np.nan], 1, "finite"), ([1, 2], 3, "1 to 2 clusters"), ([1, 2], [[1, 0, 0]], "row of 2")],
)
def test_bad_input_is_named(points, start, message):
    with pytest.raises(ValueError, match=message):
        c_means(points, start)
