"""Models of one system at several values of its parameters, and the scheme that suits them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ..model import GreenModel
from ..support.checks import Numbers, is_traced
from ..support.deferred import Deferred
from ..support.diagnosis import Concern, warn
from ..uncertainty.value import Uncertainty
from .choice import SCHEMES, favoured, typical_misses
from .collection import Collection
from .scheme import Scheme


class Library(Collection):
    """Two or more models on one domain, and the parameters of each: shape (n,) or (n, d).

    `models` is a list, or the stacked model that `vmap` returns. They may differ in size and rank,
    and come in any order. A θ may repeat, as when one design is built twice. `grid` is the shape of
    the tensor grid that the nodes fill, or None if they are scattered.

    `uncertainties` has each model's error bars, or None for one that is exact; it is None if all
    are. They are kept with fewer samples than a fit's, in about a twelfth of the room.
    """

    _choice: Deferred

    def __init__(
        self,
        thetas: Numbers,
        models: Sequence[Any] | GreenModel,
        uncertainties: Sequence[Any] | Uncertainty | None = None,
    ) -> None:
        plain = Collection(thetas, models, uncertainties)
        # Equinox would flatten whatever is assigned in the usual way, and so make the choice now.
        vars(self).update(vars(plain), _choice=Deferred(partial(_choose, plain)))

    @property
    def scheme(self) -> Scheme:
        """The one that best predicts nodes from the others, and is used where none is named.

        It is chosen once, when first needed. With only two values of θ it is `Operator()`.
        """
        if isinstance(chosen := self._choice.value, Scheme):
            return chosen
        text = (
            "the library was built under a transformation, where its nodes cannot choose a scheme, "
            "so Operator() is used. Name a scheme, or build the library outside and pass it in"
        )
        warn([Concern(text, "unchosen-scheme")], stacklevel=2)
        return SCHEMES[favoured({})]


def _choose(library: Collection) -> Scheme | None:
    return None if is_traced(library) else SCHEMES[favoured(typical_misses(library))]
