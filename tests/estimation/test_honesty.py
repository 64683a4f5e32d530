"""A sample of benchmarks/honesty: the first seed of each family, in its lowest dimension."""

from itertools import count

import pytest

from benchmarks.honesty.catalogue import FAMILIES, TRIANGLE_FAMILIES, kind_of, problem_of
from benchmarks.honesty.measuring import measure
from benchmarks.honesty.report import summary

NO_LIMIT = 3600  # CPU seconds; tests time nothing


def first_seed(family):
    dimension = next(d for d, share in enumerate(FAMILIES[family].shares, 1) if share)
    return next(seed for seed in count() if kind_of(seed) == (family, dimension))


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
def test_the_estimate_is_honest_and_the_tolerance_is_met(family):
    result = measure(first_seed(family), NO_LIMIT)
    story = "\n".join([summary(result), result.line, result.notes])
    assert not result.flag, story
    assert result.lowest_ratio > 0.5, story
    assert not result.missed_tolerance, story
    assert not result.wrong_digits, story


@pytest.mark.slow
@pytest.mark.parametrize("family", TRIANGLE_FAMILIES)
def test_each_family_on_triangles_makes_a_problem(family):
    seed = next(seed for seed in count() if kind_of(seed, triangles=True) == (family, 2))
    assert {"--domain", "--mesh"} & set(problem_of(seed, triangles=True).arguments)
