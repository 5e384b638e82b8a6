import os
import sys
from pathlib import Path

import jax
import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="module", autouse=True)
def compiler_effort(request):
    """Most tests are tiny and spend their time compiling. Those that are not set FULL_SIZE."""
    jax.config.update("jax_disable_most_optimizations", not hasattr(request.module, "FULL_SIZE"))
    yield
    jax.clear_caches()


def outside_folder(name, variable, sample):
    default = Path(__file__).resolve().parents[2] / "shared" / name
    folder = Path(os.environ.get(variable, default))
    if not (folder / sample).exists():
        pytest.skip(f"the {name} data are absent; set {variable}")
    return folder


@pytest.fixture(scope="session")
def greenlearning():
    return outside_folder("greenlearning", "GREENLEARNING_DATASETS", "laplace.mat")


@pytest.fixture(scope="session")
def measured():
    return outside_folder("measured", "MEASURED_DATASETS", "beam.csv")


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
