import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from small import changed, sample, task_of

import chebgreen_jax as cg
from chebgreen_jax.learners.network.paper import paper_loss


@pytest.mark.full
def test_paper_loss_and_blocks():
    key, data = jax.random.key(0), sample(samples=10, sensors=14)
    # The same noise on pairs of many sizes, which the other learners would weight differently.
    sizes = np.geomspace(0.1, 1, 10)[:, None]
    noise = 1e-3 * np.random.default_rng(0).normal(size=(10, 14))
    data = changed(data, forcing=sizes * data.forcing, response=sizes * data.response + noise)
    blocked, whole = (
        cg.train(data, cg.Network.paper(steps=6, block=block), boundary="dirichlet", key=key)
        for block in (7, None)
    )
    assert_allclose(blocked.history, whole.history, rtol=1e-8)
    x, f, u = (np.asarray(a) for a in (data.x, data.forcing, data.response))
    homogeneous = whole.predict(0 * f[0], s=x)
    predicted = np.trapezoid(f[:, None] * np.asarray(whole(x[:, None], x)), x) + homogeneous
    expected = np.mean(np.trapezoid((u - predicted) ** 2, x) / np.trapezoid(u**2, x))
    task, surface = task_of(data, cg.Network.paper(), "dirichlet")[0], whole.maps[0].surface
    assert_allclose(paper_loss(surface, task, task.x, task.weights.T, task.response.T), expected)
    assert [w.shape for w in surface.kernel_network.weights] == [
        (2, 50),
        *[(50, 50)] * 3,
        (50, 1),
    ]


def test_distance_function_at_the_centre():
    # Each edge of [−1, 1]² is at height 1 with t = 0, so β = √(1 + 1/4).
    assert_allclose(cg.distance_function(0.0, 0.0), 1.25**0.5 / 4)
