"""Any value that a protocol can hold, in JSON's types."""

import dataclasses
import enum
import math
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """NaN becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=lambda each: (len(repr(each)), repr(each)))
    return value.hex() if isinstance(value, bytes) else str(value)
