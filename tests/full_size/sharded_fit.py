"""Fits three datasets on two devices, in one process or as one of two, and checks the results."""

import sys

import jax
import numpy as np

import chebgreen_jax as cg

jax.config.update("jax_disable_most_optimizations", True)
if len(sys.argv) == 1:
    jax.config.update("jax_num_cpu_devices", 2)
    learner = cg.Network(width=6, depth=1, steps=20, precision="float64")
else:
    address, index = sys.argv[1], int(sys.argv[2])
    jax.distributed.initialize(
        address, 2, index, coordinator_bind_address=address, initialization_timeout=120
    )
    learner = cg.Spectral(degree=3, correct=False)

thetas, x = [1.0, 2.0, 3.0], np.linspace(0, 1, 16)
rng = np.random.default_rng(0)
forcing = rng.normal(size=(12, 6)) @ np.cos(np.arange(6)[:, None] * np.pi * x)
kernel = np.minimum(x[:, None], x) * (1 - np.maximum(x[:, None], x))
datasets = [
    cg.Dataset(x, x, forcing, theta * forcing @ kernel / 15 + rng.normal(size=(12, 16)) / 1e3)
    for theta in thetas
]
mesh = jax.make_mesh((2,), ("devices",))
with jax.set_mesh(mesh):
    library = cg.fit_library(thetas, datasets, learner, size=16, mesh=mesh)
for model, data in zip(library.models, datasets, strict=True):
    alone = cg.fit(data, learner, size=16).model
    np.testing.assert_allclose(model(x[:, None], x), alone(x[:, None], x), atol=1e-6)
print(f"agreed on {mesh.size} devices in {jax.process_count()} processes")
