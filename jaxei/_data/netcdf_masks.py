"""The values that NetCDF marks as invalid, and that xarray leaves in."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

# What NetCDF stores where nothing was written, if a variable names no fill value of its own.
_DEFAULT_FILLS = {
    **{"i1": -127, "i2": -32767, "i4": -2147483647, "i8": -9223372036854775806},
    **{"u1": 255, "u2": 65535, "u4": 4294967295, "u8": 18446744073709551614},
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
}


def without_invalid(x: "xr.DataArray") -> "xr.DataArray":
    """NaN for default fills and for values outside the valid range; lazily, if `x` is lazy."""
    encoding = x.encoding
    # Arithmetic drops the encoding but may keep the range, which is then in the wrong units.
    if "source" not in encoding or "dtype" not in encoding or x.dtype.kind not in "fiu":
        return x
    stored = np.dtype(encoding["dtype"])
    is_unsigned = str(encoding.get("_Unsigned")).lower() == "true"
    is_packed = "scale_factor" in encoding or "add_offset" in encoding
    as_stored = x
    if is_packed:
        as_stored = (x.astype(float) - encoding.get("add_offset", 0)) / encoding.get(
            "scale_factor", 1
        )
        as_stored = as_stored.round() if stored.kind in "iu" else as_stored.astype(stored)

    tests = []
    if encoding.get("_FillValue") is None and "_FillValue" not in x.attrs and not is_unsigned:
        tests.append(as_stored != stored.type(_DEFAULT_FILLS[stored.str[1:]]))
    limits = np.ravel(x.attrs.get("valid_range", ()))
    low, high = limits if len(limits) == 2 else map(x.attrs.get, ("valid_min", "valid_max"))
    for given, is_low in ((low, True), (high, False)):
        limit = np.asarray(given)
        if limit.dtype.kind not in "fiu" or limit.size != 1:
            continue
        # A range in floats beside packed integers is in the units of the unpacked values.
        values = x if is_packed and limit.dtype.kind == "f" != stored.kind else as_stored
        if is_unsigned and limit.dtype.kind == "i":
            limit = limit.astype(f"u{stored.itemsize}")
        elif stored.kind == "f":
            limit = limit.astype(stored)
        tests.append(values >= limit.item() if is_low else values <= limit.item())
    for is_valid in tests:
        x = x.where(is_valid)
    return x
