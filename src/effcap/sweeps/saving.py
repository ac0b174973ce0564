"""Writes a sweep as netCDF, tidy CSV or MAT."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from effcap.files.formats.opening import PathLike
from effcap.files.writing import output_format, resolved, write_csv, write_mat, writing
from effcap.support.storage import discard_scratch
from effcap.sweeps.options import OUT
from effcap.sweeps.results import INPUTS

if TYPE_CHECKING:
    import xarray

_ROWS_AT_ONCE = 1 << 16


def tidy(dataset: "xarray.Dataset") -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """The heads, and a row for each point."""
    template = next(iter(dataset.data_vars.values()))
    names = [*template.dims, *(name for name in dataset.coords if name not in template.dims), *dataset.data_vars]
    columns = [dataset[name].broadcast_like(template).transpose(*template.dims).to_numpy() for name in names]

    def rows() -> Iterator[tuple[Any, ...]]:
        for first in range(0, template.size, _ROWS_AT_ONCE):
            yield from zip(*(column.flat[first : first + _ROWS_AT_ONCE].tolist() for column in columns), strict=True)

    return list(map(str, names)), rows()


def save_sweep(dataset: "xarray.Dataset", path: PathLike) -> None:
    """Write a sweep atomically, as `.nc`, `.csv` with a row for each point, or `.mat`.

    In a MAT file, `status` and `reason` are indices from 1 into `status_names` and `reason_names`.
    """
    kind = output_format(path, OUT.formats, dataset.encoding.get(INPUTS, ()))
    discard_scratch(resolved(path))
    if kind == "nc":
        with writing(path) as scratch:
            dataset.to_netcdf(scratch, engine="h5netcdf")
    elif kind == "csv":
        heads, rows = tidy(dataset)
        version = dataset.attrs.get("effcap_version", "")
        write_csv(path, [*heads, "effcap_version"], ((*row, version) for row in rows))
    else:
        variables: dict[str, Any] = dict(dataset.attrs)
        for name, variable in dataset.variables.items():
            values = variable.to_numpy()
            if values.dtype.kind in "OU" and name in dataset.data_vars:
                words = {word: code for code, word in enumerate(dict.fromkeys(values.flat), 1)}
                variables[f"{name}_names"] = np.array(list(words), dtype=object)
                values = np.fromiter(map(words.get, values.flat), np.int32).reshape(values.shape)
            variables[str(name)] = values.astype(object) if values.dtype.kind == "U" else values
        variables["dimensions"] = np.array(next(iter(dataset.data_vars.values())).dims, dtype=object)
        variables["units"] = {
            name: item.attrs["units"] for name, item in dataset.variables.items() if "units" in item.attrs
        }
        write_mat(path, variables)
