import pytest

from chebgreen_jax.support import stages


@pytest.fixture
def unknown_option(monkeypatch):
    for options in (stages._OPTIONS["some"], stages._OPTIONS["least"]):
        monkeypatch.setitem(options, "xla_no_such_option", True)
    stages._known_options.cache_clear()
    yield
    stages._known_options.cache_clear()


@pytest.mark.parametrize("effort", ["some", "least"])
def test_an_option_that_jax_does_not_know_is_left_out(unknown_option, effort):
    with stages.quick_compilation():
        assert stages.stage(lambda x: 2 * x, effort=effort)(3.0) == 6
    assert "xla_backend_optimization_level" in stages._known_options()
