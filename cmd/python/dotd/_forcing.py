"""Inputs and parameters that come as Python objects, and not as names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _writing
from ._inputs import is_a


def stage_forcing(settings: dict[str, Any], scratch: Path) -> None:
    """Writes inputs that are values to a file, and spells out a parameter such as {"Re": [40, 50]}."""
    if isinstance(parameter := settings.get("parameter"), Mapping) and len(parameter) == 1:
        [(name, values)] = parameter.items()
        settings["parameter"] = spelled(name, values)
    inputs, file = settings.get("inputs"), scratch / "inputs"
    if is_a(inputs, "xarray", "DataArray"):
        inputs = inputs.to_pandas()  # type: ignore[union-attr]
    elif is_a(inputs, "xarray", "Dataset"):
        inputs = inputs.reset_coords(drop=True).to_dataframe()  # type: ignore[union-attr]
    if is_a(inputs, "pandas", "DataFrame", "Series"):
        from ._pandas import write_inputs

        write_inputs(inputs, file)
        settings["inputs"] = str(file)
    elif isinstance(inputs, np.ndarray) and inputs.dtype.kind == "f":
        _writing.write_npy(file, inputs)
        settings["inputs"] = str(file)


def spelled(name: Any, values: Any) -> str:
    return f"{name}={','.join(repr(float(value)) for value in np.ravel(values))}"
