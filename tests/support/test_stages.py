import jax
import numpy as np
import pytest

from chebgreen_jax.support import stages


@pytest.fixture
def unknown_option(monkeypatch):
    for options in (stages._QUICK_OPTIONS, stages._LIGHT_OPTIONS):
        monkeypatch.setitem(options, "xla_no_such_option", True)
    stages._known_options.cache_clear()
    yield
    stages._known_options.cache_clear()


@pytest.mark.parametrize("light", [False, True])
def test_an_option_that_jax_does_not_know_is_left_out(unknown_option, light):
    with stages.quick_compilation():
        assert stages.stage(lambda x: 2 * x, light=light)(3.0) == 6
    assert "xla_backend_optimization_level" in stages._known_options()


def test_a_rehearsed_stage_is_compiled_once(caplog):
    @stages.stage
    def tripled(x):
        return 3 * x

    with stages.quick_compilation(), jax.log_compiles():
        with stages.rehearsal():
            assert tripled(np.ones(2)) == jax.ShapeDtypeStruct((2,), float)
        assert tripled(np.ones(2)).sum() == 6
    assert caplog.text.count("Compiling jit(tripled)") == 1
