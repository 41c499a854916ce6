import numpy as np
import pytest
from helpers import close
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from flrpy.dynamics import equations as eq
from flrpy.dynamics.roots import maximum, rising_root


def test_mean_survival_is_exact_down_to_no_mortality():
    close(
        eq.mean_survival(np.array([0, 1e-300, 1e-9, 2])),
        [1, 1, 1 - 5e-10, (1 - np.exp(-2)) / 2],
        1e-14,
    )


@pytest.mark.parametrize("timing", [(0, 1), (0.1, 0.2), (0.4, 0.9), (0.5, 0.5), (0, 0), (1, 1)])
def test_numbers_during_part_of_a_year_match_the_integral(timing):
    z = np.array([0.1, 0.7, 0.0, 0.3])
    n = np.exp(-np.concatenate([[0], z.cumsum()]))

    def alive(t):
        return np.exp(np.interp(t, np.linspace(0, 1, 5), np.log(n)))

    start, end = timing
    want = (
        alive(start)
        if start == end
        else quad(alive, start, end, points=[0.25, 0.5, 0.75])[0] / (end - start)
    )
    close(eq.numbers_during(n[:4].reshape(4, 1, 1), z.reshape(4, 1, 1), start, end), want)


@given(
    st.lists(st.floats(1e-6, 99), min_size=1, max_size=5),
    st.sampled_from([np.log1p, np.sqrt, np.square, np.expm1]),
)
def test_roots_of_awkward_functions(roots, shape):
    level = shape(np.array(roots))
    close(
        rising_root(lambda x: shape(x) - level, -level, np.array([100.0]), 1e-12 * level),
        roots,
        1e-8,
    )


def test_a_root_out_of_reach_gives_the_nearer_end():
    level = np.array([-1, 0.5, 7])
    close(rising_root(lambda x: x - level, -level, np.array([5.0]), 1e-12), [0, 0.5, 5])


def test_maximum():
    rate = np.array([0.5, 3, -1])
    found = maximum(lambda x: x * np.exp(-rate * x), np.linspace(0, 10, 12))
    close(found[:2], [2, 1 / 3], 1e-6)
    assert np.isnan(found[2])
    close(maximum(lambda x: x * (x - 3) ** 2, np.linspace(0, 10, 12)), 1, 1e-6)
