"""The arrays that stand for a dynamic model, its equation and its error bars, in a saved file.

`constants` are laid out as in `operators.dynamic.slots`. They are in the user's units of time and
response, on the reference space. The JSON's `operator` has the orders, the ends and the number of
joints. A fit adds `equations/0/constants` and `errors`, the same for each rival, and
`equations/chances`, `misfit` and `expected_error`.
"""

from typing import Any

import numpy as np

from ..chebyshev.domain import AnyDomain
from ..dynamics.equation import DynamicEquation
from ..dynamics.model import DynamicModel
from ..dynamics.uncertainty import DynamicUncertainty
from ..operators.dynamic import slots
from ..operators.dynamic.operator import DynamicOperator
from ..operators.dynamic.sheet import Sheet
from ..operators.dynamic.span import Span
from ..operators.pieces import MAX_JOINTS
from ..operators.region import SUPPORTS
from ..plane.regions import Region
from ..plane.shapes import shape_of
from ..spaces import space_of
from ..support.checks import real_array, whole_number
from .layout import Entries, domain_arrays, read_array, read_domain, up_to, written
from .record import Record

_MOST_EQUATIONS, _MOST_SIZE = 16, 1035


def _operator_record(item: DynamicModel | DynamicEquation) -> Record:
    names = "order", "time_order", "ends", "joints", "flows"
    return {name: getattr(item.operator, name) for name in names} | {"size": item.size}


def _read_operator(described: Any, domain: AnyDomain) -> tuple[DynamicOperator, int]:
    try:
        order, ends, planar = (
            described["order"],
            tuple(described["ends"]),
            isinstance(domain, Region),
        )
        if len(ends) != (len(shape_of(domain).edges) if planar else 2) or set(ends) - set(
            SUPPORTS[order]
        ):
            raise KeyError(ends)
        time_order = whole_number("time_order", described["time_order"], 1, 2)
        joints = whole_number("joints", described["joints"], 0, MAX_JOINTS * (not planar))
        size, flows = (
            whole_number("size", described["size"], 8, _MOST_SIZE),
            bool(described["flows"]),
        )
    except (KeyError, TypeError):
        raise ValueError(
            "corrupt metadata: the equation's order and ends do not go together"
        ) from None
    kind: type[DynamicOperator] = Sheet if planar else Span
    return kind(
        space_of(domain).reference.domain, int(order), time_order, ends, joints, flows
    ), size


def _real(entries: Entries, name: str, *shape: int | range) -> Any:
    return real_array(name, read_array(entries, name, shape))


def model_parts(model: DynamicModel) -> tuple[Record, dict[str, np.ndarray]]:
    if model.constants.shape != (slots.COUNT,):
        raise ValueError(
            f"can save one dynamic model, but its constants have shape {model.constants.shape}"
        )
    arrays = domain_arrays(model.domain, "") | written({"constants": model.constants}, "")
    return {"kind": "dynamic", "operator": _operator_record(model)}, arrays


def read_model(entries: Entries, record: Record) -> DynamicModel:
    operator, size = _read_operator(record.get("operator"), domain := read_domain(entries, ""))
    return DynamicModel(_real(entries, "constants", slots.COUNT), operator, domain, size)


def equation_record(equation: DynamicEquation) -> Record:
    numbers = {"values": equation.values, "deviations": equation.deviations}
    return {"text": str(equation), "fits": equation.fits} | _operator_record(equation) | numbers


def uncertainty_parts(bars: DynamicUncertainty) -> tuple[Record, dict[str, np.ndarray]]:
    arrays = {name: getattr(bars, name) for name in ("chances", "misfit", "expected_error")}
    for index, each in enumerate(bars.equations):
        arrays |= {f"{index}/constants": each.constants, f"{index}/errors": each.errors}
    first, *rivals = map(equation_record, bars.equations)
    return {"equation": first, "rivals": rivals}, written(arrays, "equations/")


def read_uncertainty(
    entries: Entries, model: DynamicModel, record: Record
) -> DynamicUncertainty | None:
    if not record.get("equation"):
        return None
    if not isinstance(rivals := record.get("rivals"), list) or len(rivals) >= _MOST_EQUATIONS:
        raise ValueError("corrupt metadata: the equation's rivals are no short list")
    equations = []
    for index, described in enumerate([record["equation"], *rivals]):
        operator, size = _read_operator(described, model.domain)
        constants = _real(entries, f"equations/{index}/constants", slots.COUNT)
        errors = _real(entries, f"equations/{index}/errors", up_to(slots.COUNT), slots.COUNT)
        equations.append(
            DynamicEquation(
                constants, errors, operator, model.domain, size, bool(described.get("fits"))
            )
        )
    shapes = {"chances": (len(equations),), "misfit": (2,), "expected_error": ()}
    return DynamicUncertainty(
        tuple(equations), *(_real(entries, f"equations/{n}", *s) for n, s in shapes.items())
    )
