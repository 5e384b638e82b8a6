"""What a residual is made of."""

import numpy as np
import pytest
from small import generator

from chebgreen_jax.noise.misfit import analyse, mostly_smooth, strong_modes

RNG = generator()
SIZES = np.exp(RNG.normal(size=(60, 1)))
FORCING = SIZES * RNG.normal(size=(60, 20))
WHITE = RNG.normal(size=(60, 50))


@pytest.mark.parametrize("deviations", [1.0, SIZES, 1 + 30 * (np.arange(50) == 7)])
def test_noise_does_not_follow_the_forcing_however_uneven_it_is(deviations):
    assert analyse(deviations * WHITE, strong_modes(FORCING)).forced == 0


def test_a_misfit_at_one_sensor_follows_the_forcing_though_it_is_not_smooth():
    forcing = FORCING / SIZES  # or one large pair would hold it all, as its own noise might
    residual = WHITE + np.outer(10 * forcing[:, 0], np.arange(50) == 7)
    misfit = analyse(residual, strong_modes(forcing))
    assert misfit.smooth < misfit.forced / 2
    assert misfit.forced == pytest.approx(np.sum((residual - WHITE) ** 2), rel=0.5)


def test_a_dozen_independent_errors_seldom_look_smooth():
    draws = generator().normal(size=(3000, 1, 12))
    assert sum(map(mostly_smooth, draws)) <= 12  # 3 are expected, and 65 without the F-test
    assert mostly_smooth(np.sin(np.linspace(0, 5, 12)) + 0.01 * draws[0])
