"""Writes xarray variables as classic NetCDF (CDF-5).

The command then sees their axes, coordinates and units. xarray's own writers would need
libhdf5 or hold the values in memory.
"""

import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._writing import write_values

DIMENSIONS, VARIABLES, ATTRIBUTES = 10, 11, 12
CHAR, FLOAT, DOUBLE = 2, 5, 6

# The attributes that bear on how values are read. valid_range is in packed units, and would mask unpacked values.
WORDS = ("units", "calendar", "standard_name", "long_name", "axis", "coordinates")
NUMBERS = ("dt", "scale_factor", "add_offset", "_FillValue", "missing_value")


def write(path: Path, variables: Mapping[str, Any], attributes: Mapping[str, Any]) -> None:
    sizes = {dim: n for variable in variables.values() for dim, n in variable.sizes.items()}
    dimensions = [text(str(dim)) + count(n) for dim, n in sizes.items()]
    start = b"CDF\x05" + count(0) + listed(DIMENSIONS, dimensions) + described(attributes)
    types = {name: np.dtype(">f4" if v.dtype == np.float32 else ">f8") for name, v in variables.items()}

    def header(offset: int) -> bytes:
        entries = []
        for name, v in variables.items():
            axes = count(v.ndim) + b"".join(count(list(sizes).index(dim)) for dim in v.dims)
            code, length = FLOAT if types[name].itemsize == 4 else DOUBLE, types[name].itemsize * v.size
            entries.append(text(name) + axes + described(v.attrs) + struct.pack(">iqq", code, length, offset))
            offset += length
        return start + listed(VARIABLES, entries)

    with path.open("wb") as file:
        file.write(header(len(header(0))))
        for name, v in variables.items():
            on_disk = v.encoding.get("preferred_chunks", {})
            write_values(file, v, types[name], v.chunks or [on_disk.get(dim, 1) for dim in v.dims])


def count(n: int) -> bytes:
    return struct.pack(">q", n)


def text(value: str) -> bytes:
    encoded = value.encode()
    return count(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def listed(tag: int, items: Sequence[bytes]) -> bytes:
    return struct.pack(">iq", tag if items else 0, len(items)) + b"".join(items)


def described(attributes: Mapping[str, Any]) -> bytes:
    items = []
    for name, value in attributes.items():
        if name in WORDS and isinstance(value, str):
            items.append(text(name) + struct.pack(">i", CHAR) + text(value))
        elif name in NUMBERS and np.asarray(value).dtype.kind in "iuf":
            values = np.asarray(value, ">f8")
            items.append(text(name) + struct.pack(">iq", DOUBLE, values.size) + values.tobytes())
    return listed(ATTRIBUTES, items)
