"""Make figures and tables. A script that has finished on this code is not run again."""

import argparse
import dataclasses
import hashlib
import importlib
import pkgutil
import time
from pathlib import Path

from .harness import ROOT, Run, code_digest

GROUPS = "paper", "studies", "public_data", "benchmarks"
HELPERS = "benchmarks.cases", "benchmarks.processes"


def scripts() -> list[str]:
    modules = (
        f"{group}.{module.name}"
        for group in GROUPS
        for module in pkgutil.iter_modules([ROOT / "experiments" / group])
    )
    return [name for name in modules if name not in HELPERS]


def state_of(run: Run) -> str:
    """All that a result can depend on: the code, the data and the options."""
    sources = [*ROOT.glob("experiments/**/*.py"), *ROOT.glob("chebgreen_jax/**/*.py")]
    files = sorted(filter(Path.is_file, run.folder.glob("*"))) if run.folder else []
    data = [hashlib.sha256(path.read_bytes()).hexdigest() for path in files]
    return f"{code_digest(*sorted(sources))} {data} {run}"


def make(run: Run, script: str, again: bool) -> None:
    module = importlib.import_module(f"{__package__}.{script}")
    run = dataclasses.replace(run, out=run.out / script.split(".")[0])
    stamp, state = run.cache / f"{script}.done", state_of(run)
    if not again and stamp.exists() and stamp.read_text(encoding="utf-8") == state:
        print(f"{script}: up to date", flush=True)
        return
    start = time.perf_counter()
    module.main(run)
    run.cache.mkdir(parents=True, exist_ok=True)
    stamp.write_text(state, encoding="utf-8")
    print(f"{script}: {time.perf_counter() - start:.0f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments", description=__doc__)
    parser.add_argument(
        "names", nargs="+", metavar="NAME", help=f"any of {', '.join([*GROUPS, *scripts()])}"
    )
    parser.add_argument("--again", action="store_true", help="run finished scripts too")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to test a script")
    parser.add_argument("--data", type=Path, help="the folder that holds public data")
    parser.add_argument("--against", metavar="COMMIT", help="benchmark this commit too")
    parser.add_argument("--out", type=Path, help="where to write; paper_figures by default")
    parser.add_argument("--cache", type=Path, default=Run.cache, help="where fits are kept")
    options = parser.parse_args()
    if unknown := set(options.names) - {*GROUPS, *scripts()}:
        parser.error(f"there is no script or group named {', '.join(sorted(unknown))}")
    out = options.out or (ROOT / ".cache" / "quick" if options.quick else Run.out)
    run = Run(options.quick, out, options.cache, options.data, options.against)
    for name in options.names:
        for script in scripts():
            if name in (script, script.split(".")[0]):
                make(run, script, options.again)


if __name__ == "__main__":
    main()
