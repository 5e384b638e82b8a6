"""The largest inputs accepted. Each is checked before the memory it implies is allocated."""

MAX_SENSORS = 20_000
MAX_SAMPLES = 100_000
MAX_VALUES = 50_000_000  # samples × sensors, in one array
MAX_COMPONENTS = 16  # inputs, or outputs
MAX_SIZE = 4097  # coefficients a column of a quasimatrix
MAX_RANK = 2048
MAX_CHEBFUN_SIZE = 65_537
MAX_MODELS = 1000
MAX_CORNERS = 200  # of a polygon's outline, and of its holes together
MAX_PLAIN_CORNERS = 16  # of a polygon that has polynomials, and whose every side is an edge
MAX_MESH_UNKNOWNS = 6000
MAX_PLANE_DEGREE = 48  # of a region's polynomials, which lose their orthogonality beyond it
MAX_PLANE_TERMS = 1225  # of a function on a region: that degree
MAX_PLANE_SIZE = 1035  # of a model on a region: degree 44
MAX_PLANE_SAMPLES = 6000  # points at which a forcing on a region is sampled
MAX_PLANE_READINGS = 2_000_000
MAX_LINES = 100_000  # frequencies, in a sweep
MAX_TIMES = 1_000_000
MAX_CHANNELS = 4096  # loads × sensors
MAX_MOTION_READINGS = 5_000_000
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
