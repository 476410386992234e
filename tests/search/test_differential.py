import numpy as np
import pytest

from edge.errors import InputError
from edge.search import differential_search


def rastrigin(rows):
    return (rows**2 + 10 * (1 - np.cos(2 * np.pi * rows))).sum(axis=1)


def populations(dimensions, generations):
    """All that the cost is called with. It is flat, so no member ever changes."""
    seen = []

    def flat(rows):
        seen.append(rows.copy())
        return np.zeros(len(rows))

    differential_search(flat, [-1] * dimensions, [2] * dimensions, population=20, generations=generations)
    return np.array(seen)


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_lowest_of_many_valleys(seed):
    found = differential_search(rastrigin, [-5.12] * 5, [4] * 5, seed=seed, generations=5000, good_enough=1e-9)
    assert found.position == pytest.approx(np.zeros(5), abs=1e-5)
    assert found.generations < 5000


def test_the_seed_decides_the_result():
    first, again, other = (differential_search(rastrigin, [-5, -5], [5, 5], seed=s, generations=9) for s in (1, 1, 2))
    assert first.cost == again.cost != other.cost


def test_each_generation_is_one_call_and_strays_are_redrawn_not_clamped():
    seen = populations(dimensions=3, generations=500)
    assert seen.shape == (501, 20, 3)
    assert ((seen > -1) & (seen < 2)).all()


def test_the_mask_moves_one_coordinate_a_few_or_about_half_as_figure_4_has_it():
    seen = populations(dimensions=40, generations=2000)
    moved = (seen[1:] != seen[0]).sum(axis=2)
    scattered = moved.max(axis=1) > 12  # line 23 moves at most 0.3 of them
    assert scattered.mean() == pytest.approx(0.5 * 0.15, abs=0.02)
    assert moved[scattered].mean() == pytest.approx(20 * 0.95, abs=1.5)  # one donor in 20 is the member itself
    assert 0.425 < (moved.max(axis=1) <= 1).mean() < 0.55


def test_the_result_is_never_worse_than_a_start():
    found = differential_search(lambda rows: (rows != 0.123).any(axis=1) * 1.0, [0, 0], [1, 1], starts=[0.123, 0.123])
    assert found.cost == 0


def test_nan_counts_as_worst_and_equal_bounds_pin_a_coordinate():
    found = differential_search(lambda rows: np.where(rows[:, 0] < 0, np.nan, rows[:, 0]), [-1, 7], [1, 7])
    assert found.position == pytest.approx([0, 7], abs=1e-4)


@pytest.mark.parametrize(("low", "high"), [([1], [0]), ([0], [np.inf]), ([0, 0], [1]), ([], [])])
def test_bad_bounds_are_refused(low, high):
    with pytest.raises(InputError, match="low"):
        differential_search(rastrigin, low, high)
