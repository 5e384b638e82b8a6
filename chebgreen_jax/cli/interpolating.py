"""The command that makes a model at a new θ, by the scheme that suits the library."""

from pathlib import Path

import numpy as np

from ..interpolation.choice import SCHEMES, favoured, typical_misses
from ..interpolation.errors import with_error_bars
from ..interpolation.kriging import Kriging
from ..interpolation.suggesting import suggest_theta
from ..io.storage import save_with
from ..uncertainty.expected import in_words
from . import reports
from .gathering import gather, inherited, parameter_names
from .options import check_output, parse_theta
from .printing import note, say


def interpolate(models: list[Path], at: str, output: Path, scheme: str) -> None:
    theta = parse_theta("--at", at)
    check_output(output, *models)
    library, nodes = gather(models)
    if np.size(theta) != library.thetas.shape[1]:
        raise ValueError(
            f"--at has {np.size(theta)} value(s); the models have {library.thetas.shape[1]}"
        )
    estimates = typical_misses(library) if scheme == "auto" else {}
    for name, estimate in estimates.items():
        say(f"{name:<9} leave-one-out error {estimate:.3%}")
    if scheme == "auto" and not estimates:
        say("No leave-one-out estimate: it needs three values of theta")
    scheme = favoured(estimates) if scheme == "auto" else scheme
    if scheme == "kriging":
        say(*reports.variation(Kriging().explain(library), parameter_names(nodes)))
    result, concerns = with_error_bars(library, theta, SCHEMES[scheme])
    following = np.asarray(suggest_theta(library, SCHEMES[scheme]))
    record = inherited(nodes)
    record["warnings"] += concerns
    record["warning_codes"] += [concern.code for concern in concerns]
    for text in record["warnings"]:
        note(f"warning: {text}")
    choice = {"scheme": scheme, "nodes": library.thetas, "leave_one_out": estimates}
    save_with(output, result, theta, record | {"notes": choice | {"next_theta": following}})
    bare = sum(node.uncertainty is None for node in nodes)
    caveat = f", leaving out the errors of {bare} model(s) with no error bars" * bool(bare)
    say(f"expected error {in_words(float(result.expected_error))}{caveat}")
    say(f"The best theta to measure next is {','.join(f'{value:g}' for value in following)}")
    say(f"Wrote {output} with the {scheme} scheme: {result.model}")
