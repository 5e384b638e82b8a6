"""What a file says of itself, besides its arrays."""

from typing import Any

Record = dict[str, Any]  # as JSON holds it
