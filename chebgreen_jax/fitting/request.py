"""A checked request to fit, and the pairs that it holds out."""

import dataclasses
from collections.abc import Collection
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..chebyshev.domain import DomainLike
from ..dataset import Dataset, by_output, with_changes
from ..instrument import ERRORS
from ..learners.learner import Learner
from ..learners.task import BOUNDARIES
from ..model import size_and_rank
from ..noise.screening import Suspects, suspects
from ..plane.regions import Region
from ..spaces import layout_of, space_of
from ..support.arrays import roomy
from ..support.checks import one_of, require_double_precision, whole_number
from ..support.stages import stage

Calibrated = bool | str | Collection[str]

_FAR_ABOVE = 3.0


@dataclasses.dataclass(frozen=True)
class Request:
    data: Dataset  # with its sensors in order along their path
    given_order: Any  # the index that puts them back as the user has them
    boundary: str
    key: PRNGKeyArray
    validation: float
    size: int
    rank: int
    calibrated: tuple[str, ...]  # the errors that the sensors are known not to have
    shuffled: Int[np.ndarray, " samples"]  # the pairs, in the order in which they are held out
    suspects: tuple[Suspects, ...]  # for each output

    def held_out(self, learner: Learner) -> Int[np.ndarray, " held"]:
        share = self.validation * len(self.data)
        # No other pair can stand in for a point load, or for one of an equation's few pairs. So
        # there the count that is held out is rounded down.
        rounded_down = self.data.loads == "point" or learner.parametric or not share
        return np.sort(self.shuffled[: int(share + 1e-9) if rounded_down else max(1, round(share))])

    def training(self, learner: Learner) -> Int[np.ndarray, " pairs"]:
        return np.delete(np.arange(len(self.data)), self.held_out(learner))

    def check(self, learner: Learner) -> None:
        """Refuse data from which this learner could learn nothing."""
        data, training = self.data, self.training(learner)
        learner.check(data, self.boundary)
        suspect = np.stack([each.readings for each in self.suspects])
        usable = ~(np.isnan(by_output(data.response)) | suspect)[:, training]
        for output in np.flatnonzero(~usable.any(axis=(1, 2))) if training.size else ():
            which = f" of output {output}" * bool(data.components)
            raise ValueError(f"no readings{which} are left to fit: all are missing or set aside")
        learner.check_enough(data, usable, np.asarray(data.forcing)[training])

    @property
    def seed(self) -> int | None:
        """The n for which `jax.random.key(n)` is the key, or None if there is none."""
        words = np.asarray(jax.random.key_data(self.key))
        seed = int(words[:2].astype(">u4").view(">i8")[0]) if words.size >= 2 else 0
        remade = jax.random.key(seed)
        typed = jnp.issubdtype(self.key.dtype, jax.dtypes.prng_key)
        same = np.array_equal(jax.random.key_data(remade), words)
        return seed if same and (not typed or self.key.dtype == remade.dtype) else None


@stage(effort="least", static_argnames="count")
def _uniform(key: PRNGKeyArray, count: int) -> Float[Array, " count"]:
    return jax.random.uniform(key, (count,))


def check_domain(data: Dataset, boundary: str) -> None:
    """Refuse what no learner can do on this kind of domain."""
    if one_of("boundary", boundary, BOUNDARIES) == "periodic" and isinstance(data.domain, Region):
        raise ValueError('a region cannot be periodic; use boundary="unknown" or "dirichlet"')
    space = space_of(data.domain)
    named = f"on {space.described()}, the number of readings"
    whole_number(named, data.response.size, 0, space.most_readings)


def _check_sigma(data: Dataset) -> None:
    """Noise alone would make the readings about as large as their deviation."""
    if data.sigma is None:
        return
    read = ~np.isnan(data.response)
    largest = np.abs(np.asarray(data.response)[read]).max(initial=0)
    least = np.asarray(data.sigma)[read].min(initial=np.inf)
    if 0 < _FAR_ABOVE * largest < least:
        raise ValueError(
            f"sigma is {least:.3g}, far above the largest reading, {largest:.3g}. It should be a "
            "reading's deviation, in the response's units; is it in others, or a parameter?"
        )


def checked_calibrated(calibrated: object) -> tuple[str, ...]:
    if isinstance(calibrated, bool):
        return ERRORS * calibrated
    names = calibrated if isinstance(calibrated, list | tuple | set) else [calibrated]
    return tuple(sorted(one_of("calibrated, if not True or False,", n, ERRORS) for n in names))


def _along_path(data: Dataset) -> tuple[Dataset, Any]:
    if isinstance(path := layout_of(data.domain, data.x).path(), slice):
        return data, path
    tables = {"response": data.response, "sigma": data.sigma}
    tables = jax.tree.map(lambda table: np.asarray(table)[:, path], tables)
    return with_changes(data, x=np.asarray(data.x)[path], **tables), np.argsort(path)


def checked_request(
    data: object,
    boundary: str,
    domain: DomainLike,
    key: object,
    validation: float,
    size: int | None,
    rank: int | None,
    calibrated: Calibrated,
) -> Request:
    require_double_precision()
    if not isinstance(data, Dataset):
        raise TypeError(f"data must be a Dataset, a Sweep or a Record, got {type(data).__name__}")
    if domain is not None:
        data = with_changes(data, domain=domain)
    size, rank = size_and_rank(size, rank, data.domain, data.components)
    check_domain(data, boundary)
    _check_sigma(data)
    key = jax.random.key(0) if key is None else key
    if not isinstance(key, jax.Array):
        raise TypeError(f"key must be a JAX key, such as jax.random.key(0); got {key!r}")
    if not 0 <= validation < 1:
        raise ValueError(f"validation must be a fraction in [0, 1), got {validation}")
    data, given_order = _along_path(data)
    responses = by_output(data.response)
    order = np.argsort(np.asarray(_uniform(key, roomy(len(data))))[: len(data)])
    # A pair with no reading could not judge the fit, so it is the last to be held out.
    order = order[np.argsort(np.isnan(responses).all(axis=(0, 2))[order], kind="stable")]
    sensors = layout_of(data.domain, np.asarray(data.x))
    along = np.asarray(sensors.along())
    screened = tuple(suspects(along, each, sensors.near_edge()) for each in responses)
    options = boundary, key, validation, size, rank, checked_calibrated(calibrated)
    return Request(data, given_order, *options, order, screened)
