"""Named arrays with their dimensions and attributes, as a netCDF file holds them.

This is the little of xarray that storing a result needs. Importing xarray itself would take longer
than all the rest of giving a quota.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import h5netcdf
    import xarray as xr


class LabelledArray(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: Mapping[str, Any]

    @classmethod
    def of(
        cls, dims: str | Iterable[str], values: ArrayLike, attrs: Mapping[str, object] | None = None
    ) -> "LabelledArray":
        return cls((dims,) if isinstance(dims, str) else (*dims,), np.asarray(values), attrs or {})


@dataclass(frozen=True, eq=False)
class Labelled:
    """A variable with the name of a dimension is its coordinate."""

    variables: Mapping[str, LabelledArray] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> LabelledArray:
        return self.variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    @property
    def sizes(self) -> dict[str, int]:
        return {
            dim: size
            for each in self.variables.values()
            for dim, size in zip(each.dims, each.values.shape, strict=True)
        }

    def having(self, variables: Mapping[str, Any]) -> "Labelled":
        """Each is given as its dimensions, its values, and any attributes."""
        added = {name: LabelledArray.of(*parts) for name, parts in variables.items()}
        return Labelled({**self.variables, **added}, self.attrs)

    def noting(self, **attrs: object) -> "Labelled":
        return Labelled(self.variables, {**self.attrs, **attrs})

    def in_role(self, *roles: str) -> dict[str, LabelledArray]:
        return {n: x for n, x in self.variables.items() if x.attrs.get("role") in roles}

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset({n: tuple(x) for n, x in self.variables.items()}, attrs=self.attrs)


def write_group(content: Labelled, group: "h5netcdf.Group") -> None:
    """Into an open file or group of h5netcdf, by the conventions that xarray reads."""
    group.dimensions = content.sizes
    group.attrs.update(content.attrs)
    for name, (dims, values, attrs) in content.variables.items():
        if values.dtype == bool:
            values, attrs = values.astype(np.int8), {**attrs, "dtype": "bool"}
        stored = group.create_variable(
            name,
            dims,
            data=values,
            fillvalue=np.nan if values.dtype.kind == "f" else None,
            # Digits do not pack, but gaps and repeats do.
            **({"compression": "gzip", "compression_opts": 1} if values.size > 1000 else {}),
        )
        stored.attrs.update(attrs)


def read_group(group: "h5netcdf.Group") -> Labelled:
    variables = {}
    for name, stored in group.variables.items():
        attrs, values = attributes_of(stored), np.asarray(stored[...])
        attrs.pop("_FillValue", None)
        values = values.astype(bool) if attrs.pop("dtype", None) == "bool" else values
        variables[name] = LabelledArray(stored.dimensions, values, attrs)
    return Labelled(variables, attributes_of(group))


def attributes_of(stored: "h5netcdf.Group | h5netcdf.Variable") -> dict[str, object]:
    return {key: x.item() if isinstance(x, np.generic) else x for key, x in stored.attrs.items()}
