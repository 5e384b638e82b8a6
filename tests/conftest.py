import gc
import os
import runpy
import subprocess
import sys
from pathlib import Path

import jax
import jaxtyping
import matplotlib
import pytest
from hypothesis import HealthCheck, settings

TESTS = Path(__file__).resolve().parent
QUICK_COMPILER = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"

matplotlib.use("Agg")
for profile, examples in {"quick": 20, "thorough": 100}.items():
    settings.register_profile(
        profile,
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
    )
settings.load_profile("quick")


def pytest_configure():
    if "XLA_FLAGS" not in os.environ:
        # XLA aborts on a flag that it does not know, so another process tries them first.
        trial = [sys.executable, "-c", "import jax; jax.jit(abs)(1.0)"]
        environment = os.environ | {"XLA_FLAGS": QUICK_COMPILER}
        refused = subprocess.run(trial, env=environment, capture_output=True, check=False)
        os.environ["XLA_FLAGS"] = "" if refused.returncode else QUICK_COMPILER


def group_of(path):
    """One worker runs a group, whose tests share compilations: a file, or all of `fitting`."""
    return "fitting" if path.parent.name == "fitting" else path.stem


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group_of(item.path)))
        if item.path.parent.name == "full_size":
            item.add_marker(pytest.mark.full)


@pytest.fixture(scope="session")
def current_group():
    return [None]


@pytest.fixture(scope="module", autouse=True)
def compiler_effort(request, current_group):
    """Most tests are tiny and spend their time compiling. Those that are not set FULL_SIZE."""
    if current_group != [group := group_of(request.path)]:
        current_group[0] = group
        jax.clear_caches()  # to bound the memory
        gc.collect()
    jax.config.update("jax_disable_most_optimizations", not hasattr(request.module, "FULL_SIZE"))


@pytest.fixture(scope="session", autouse=True)
def shapes_checked_in_one_search():
    """A search makes thousands of small calls, and checking their shapes makes it five times as
    slow. So that is done only in a worker's first search on each kind of domain.
    """
    from chebgreen_jax.learners.equation.dynamic.found import Searched
    from chebgreen_jax.learners.equation.search import Search

    seen = set()

    def seldom_checked(method):
        def call(owner, *arguments, **options):
            search = getattr(owner, "search", owner)
            kind = method, type(search.geometry), search.seeks_joints
            jaxtyping.config.update("jaxtyping_disable", kind in seen)
            seen.add(kind)
            try:
                return method(owner, *arguments, **options)
            finally:
                jaxtyping.config.update("jaxtyping_disable", False)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in ((Search, "run"), (Searched, "improved")):
            patch.setattr(owner, name, seldom_checked(getattr(owner, name)))
        yield


def outside_folder(name, variable, sample):
    folder = Path(os.environ.get(variable, TESTS.parents[1] / "shared" / name))
    if not (folder / sample).exists():
        pytest.skip(f"the {name} data are absent; set {variable}")
    return folder


@pytest.fixture(scope="session")
def greenlearning():
    return outside_folder("greenlearning", "GREENLEARNING_DATASETS", "laplace.mat")


@pytest.fixture(scope="session")
def measured():
    return outside_folder("measured", "MEASURED_DATASETS", "beam.csv")


@pytest.fixture(scope="session")
def rigs():
    if not (path := TESTS.parents[1] / "shared/rigs.py").exists():
        pytest.skip("the random rigs of ../shared are absent")
    return runpy.run_path(str(path))


@pytest.fixture
def chebgreen(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process, in a scratch folder: (exit code, stdout, stderr)."""
    from chebgreen_jax import cli
    from chebgreen_jax.cli import cache

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache, "enable", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["chebgreen", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return (stop.value.code or 0, *capsys.readouterr())

    return run
