"""The values that NetCDF marks as invalid, and that xarray leaves in."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from jaxei._results.warnings import InputWarning, warn

if TYPE_CHECKING:
    import xarray as xr

RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")
# What NetCDF stores where nothing was written, if a variable names no fill value of its own.
# Bytes have none, since each of their few values may be in use.
_DEFAULT_FILLS = {
    **{"i2": -32767, "i4": -2147483647, "i8": -9223372036854775806},
    **{"u2": 65535, "u4": 4294967295, "u8": 18446744073709551614},
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
}
_DROPPED = (
    "{}, and count as missing. If they are real, as they may be after a change of units, keep "
    "them with {valid_range}{}."
)
_KEPT = (
    "{}, but are kept: the data no longer fit the packing that the range belongs to, as after a "
    "change of units, or after joining files. Mask any that are invalid, and pass {valid_range}{}."
)


@dataclasses.dataclass(frozen=True)
class _Packing:
    """How the numbers in a file became those in memory."""

    stored: np.dtype
    decoded: np.dtype
    scale: float
    offset: float

    @np.errstate(over="ignore")
    def unpack(self, number: object) -> np.ndarray:
        """With xarray's own steps, so that the result is rounded as the data were."""
        value = np.asarray(number).astype(self.decoded)
        value *= self.scale
        value += self.offset
        return value

    def explains(self, values: np.ndarray) -> bool:
        """Whether stored integers can have given these values. Floats can give any."""
        if self.stored.kind == "f":
            return True
        values = values[np.isfinite(values)].astype(float)
        whole, limits = np.rint((values - self.offset) / self.scale), np.iinfo(self.stored)
        slack = 4 * np.finfo(self.decoded).eps * (np.abs(values) + abs(self.offset))
        nearest = whole.clip(limits.min, limits.max) * self.scale + self.offset
        return bool((np.abs(values - nearest) <= slack).all())


@dataclasses.dataclass(frozen=True)
class _Mask:
    """The limits and the fill value are in the units of the data."""

    name: object
    packing: _Packing
    fill: np.ndarray | None
    low: float
    high: float
    whose_option: str
    report: Callable[[InputWarning], None]

    def __call__(self, block: np.ndarray) -> np.ndarray:
        values = block.astype(self.packing.decoded, copy=False)
        unwritten = np.zeros(values.shape, bool) if self.fill is None else values == self.fill
        outside = unwritten & False
        if np.isfinite([self.low, self.high]).any():
            outside = ((values < self.low) | (values > self.high)) & ~unwritten
        if not (unwritten.any() or outside.any()):
            return values
        is_as_read = self.packing.explains(values)
        if outside.any():
            self.report(self._warning(values[outside], values.size, is_as_read))
        return np.where(unwritten | (outside & is_as_read), np.nan, values)

    def _warning(self, outside: np.ndarray, size: int, is_as_read: bool) -> InputWarning:
        cause = (
            f"{len(outside)} of {size} values of {self.name!r}, from {outside.min():.6g} to "
            f"{outside.max():.6g}, lie outside the valid range that its attributes give, "
            f"{self.low:.6g} to {self.high:.6g}"
        )
        text = _DROPPED if is_as_read else _KEPT
        return InputWarning(text, cause, self.whose_option, valid_range=False)


def without_invalid(
    x: "xr.DataArray",
    valid_range: bool,
    report: Callable[[InputWarning], None] = warn,
    whose_option: str = "",
) -> "xr.DataArray":
    """NaN for default fills and, if `valid_range`, for values outside it, which are reported.

    Lazy data stay lazy, and each block warns when it is computed. The result has no encoding, so
    it is never masked again.
    """
    encoding = x.encoding
    # Arithmetic drops the encoding but may keep the range, which is then in the wrong units.
    stored = np.dtype(encoding.get("dtype", object))
    if stored.kind not in "fiu" or x.dtype.kind not in "fiu":
        return x
    has_own_fill = encoding.get("_FillValue") is not None or "_FillValue" in x.attrs
    fill = None if has_own_fill else _DEFAULT_FILLS.get(stored.str[1:])
    if str(encoding.get("_Unsigned")).lower() == "true" and stored.kind == "i":
        stored, fill = np.dtype(f"u{stored.itemsize}"), None
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    packing = _Packing(stored, np.result_type(x.dtype, np.float32), scale, offset)
    low, high = _limits(x, packing) if valid_range else (-np.inf, np.inf)
    unwritten = None if fill is None else packing.unpack(stored.type(fill))

    data = x.data
    if unwritten is not None or np.isfinite([low, high]).any():
        mask = _Mask(
            x.name, packing, unwritten, low, high, whose_option, warn if x.chunks else report
        )
        meta = np.empty((0,) * x.ndim, packing.decoded)
        data = data.map_blocks(mask, meta=meta) if x.chunks else mask(np.asarray(data))
    masked = x.copy(deep=False, data=data)
    masked.encoding = {}
    return masked


def _limits(x: "xr.DataArray", packing: _Packing) -> tuple[float, float]:
    both, stored = np.ravel(x.attrs.get("valid_range", ())), packing.stored
    given = both if len(both) == 2 else [x.attrs.get(name) for name in RANGE_ATTRIBUTES[1:]]
    limits = [-np.inf, np.inf]
    for side, limit in enumerate(map(np.asarray, given)):
        if limit.dtype.kind not in "fiu" or limit.size != 1:
            continue
        if limit.dtype.kind == "f" != stored.kind:
            # A range in floats beside packed integers is in the units of the unpacked values.
            limits[side] = limit.item()
            continue
        if stored.kind == "f" or (stored.kind == "u" and limit.item() < 0):
            limit = limit.astype(stored)
        limits[1 - side if packing.scale < 0 else side] = packing.unpack(limit).item()
    return limits[0], limits[1]
