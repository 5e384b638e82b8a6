"""What `make test` leaves to `make test-full`."""

import pytest
from hypothesis import settings


def full(*values, **options):
    """A case of a parametrised test."""
    return pytest.param(*values, marks=pytest.mark.full, **options)


def thorough():
    return settings().max_examples >= 100


def examples(count):
    """So many in `make test-full`, and a fifth as many in `make test`."""
    return settings(max_examples=max(2, count * settings().max_examples // 100))
