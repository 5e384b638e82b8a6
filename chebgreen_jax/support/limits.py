"""The largest inputs accepted. Each is checked before the memory it implies is allocated."""

DEFAULT_SIZE = 320  # not a limit, but the command line needs it without JAX
MAX_SENSORS = 20_000
MAX_SAMPLES = 100_000
MAX_VALUES = 50_000_000  # samples × sensors, in one array
MAX_COMPONENTS = 16  # inputs, or outputs
MAX_SIZE = 4097  # coefficients a column of a quasimatrix
MAX_RANK = 2048
MAX_CHEBFUN_SIZE = 65_537
MAX_MODELS = 1000
MAX_TABLE_BYTES = 1 << 30


def check_extent(name: str, samples: int, sensors: int, components: int = 1) -> None:
    """Refuse an array of measurements that is past the limits."""
    for count, limit, what in (
        (sensors, MAX_SENSORS, "sensors"),
        (samples, MAX_SAMPLES, "samples"),
        (samples * sensors * components, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise ValueError(f"{name} has {count:,} {what}; the limit is {limit:,}")
