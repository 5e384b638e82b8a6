import jax
import jax.test_util
import pytest

from chebgreen_jax.learners.network.rational import rational_network


@pytest.mark.full
def test_derivatives_agree_with_differences():
    network = rational_network(jax.random.key(0), 2, 3, 2, 1, pole_free=True)
    # Moved off its starting values, some of which are zero.
    network = jax.tree.map(lambda leaf: leaf + 0.1, network)
    inputs = jax.random.normal(jax.random.key(1), (2, 5))

    @jax.jit
    def outputs(network, inputs):
        return jax.tree.map(jax.numpy.asarray, network)(inputs)

    jax.test_util.check_grads(outputs, (network, inputs), order=2, eps=1e-5)
