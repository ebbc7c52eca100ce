"""Version 1 of the sensor's wire protocol, as docs/sensor.md gives it: checks, then records."""

import contextlib
import functools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.navigation import NAV_FIELDS, NAV_LIMITS, Nav
from swathmix.core.records import LineFormat
from swathmix.stream.messages import Start
from swathmix.stream.transport.codec import MalformedError, unpack_header
from swathmix.stream.transport.sockets import MAX_FRAME_BYTES

VERSION = 1
MAX_SAMPLES = 32_768
MAX_BANDS = 4_096
MAX_JUMP_LINES = 1_000_000  # past the highest number so far
MAX_REORDER_LINES = 4_096  # behind it
MAX_ERROR_CHARACTERS = 500
MAX_SKIPPED_BYTES = 4 * MAX_FRAME_BYTES  # ZeroMQ can only hold a frame whole, or disconnect
DTYPES = (
    *(f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")),
    *("float32", "float64"),
)
RUN_ID = re.compile(r"[ -~]{1,64}")


@functools.cache
def clock_id() -> str:
    """Names this machine's monotonic clock; empty where it has no name."""
    with contextlib.suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        namespace = Path("/proc/self/ns/time")
        return f"{boot} {namespace.readlink()}" if namespace.exists() else boot
    return ""


def read_header(frame: Any) -> dict[str, Any]:
    """A message's header, with a valid `type` and `run`."""
    header = unpack_header(frame)
    if not isinstance(header, dict) or header.get("type") not in ("start", "line", "alive", "end"):
        raise MalformedError("the header must be a map whose type is start, line, alive or end")
    if not (isinstance(run := header.get("run"), str) and RUN_ID.fullmatch(run)):
        raise MalformedError("run must be 1 to 64 printable ASCII characters")
    return header


def read_start(header: dict[str, Any], source: str) -> Start:
    if header.get("version") != VERSION:
        raise MalformedError(f"version must be {VERSION}")
    samples, bands = whole(header, "samples", 1, MAX_SAMPLES), whole(header, "bands", 1, MAX_BANDS)
    dtype, layout = header.get("dtype"), header.get("layout", "bip")
    if dtype not in DTYPES:
        raise MalformedError(f"dtype must be one of {', '.join(DTYPES)}")
    if layout not in ("bip", "bil"):
        raise MalformedError("layout must be bip or bil")
    if samples * bands * np.dtype(dtype).itemsize > MAX_FRAME_BYTES:
        raise MalformedError(f"a line may have at most {MAX_FRAME_BYTES} bytes")
    good = _by_band(header, "good_bands", bands)
    if good is not None and not good.any():
        raise MalformedError("good_bands must keep a band")
    nodata, metadata = header.get("nodata"), header.get("metadata") or {}
    if not isinstance(nodata, int | float | None):
        raise MalformedError("nodata must be a number")
    if not (
        isinstance(metadata, dict) and all(type(x) is str for p in metadata.items() for x in p)
    ):
        raise MalformedError("metadata must map strings to strings")
    if not isinstance(paced := header.get("paced", True), bool):
        raise MalformedError("paced must be true or false")
    scale = _positive(header, "scale") or 1.0
    nodata = None if nodata is None else float(nodata)
    return Start(
        header["run"],
        LineFormat(
            samples, bands, dtype, layout, scale, nodata, None if good is None else good != 0
        ),
        paced,
        _positive(header, "line_period_s"),
        None if header.get("lines") is None else whole(header, "lines", 0, 2**62),
        _by_band(header, "wavelengths_nm", bands),
        _by_band(header, "fwhm_nm", bands),
        source,
        metadata,
    )


def read_samples(frames: list[Any], line_format: LineFormat) -> Array:
    """A view of a line's one frame of little-endian samples."""
    size = line_format.line_bytes
    if len(frames) != 1 or len(frames[0]) != size:
        raise MalformedError(f"a line must have one frame of {size} bytes after its header")
    return np.ndarray(line_format.shape, line_format.dtype, frames[0])


def read_time(header: dict[str, Any]) -> float | None:
    time = header.get("time")
    if time is not None and not (isinstance(time, int | float) and abs(time) < 1e12):
        raise MalformedError("time must be a number of seconds")
    return time


def read_nav(given: Any) -> Nav | None:
    """A line's navigation. A value of nil or NaN says that the platform had none."""
    if not (isinstance(given, dict) and all(name in given for name in NAV_FIELDS)):
        raise MalformedError(f"nav must be a map with the keys {', '.join(NAV_FIELDS)}")
    values = [math.nan if given[name] is None else given[name] for name in NAV_FIELDS]
    for name, value, limit in zip(NAV_FIELDS, values, NAV_LIMITS, strict=True):
        if type(value) not in (int, float) or abs(value) > limit:
            raise MalformedError(f"nav's {name} must be a number from {-limit:g} to {limit:g}")
    return None if math.isnan(sum(values)) else tuple(map(float, values))


def whole(header: dict[str, Any], key: str, least: int, most: int) -> int:
    value = header.get(key)
    if type(value) is not int or not least <= value <= most:
        raise MalformedError(f"{key} must be a whole number from {least} to {most}")
    return value


def _positive(header: dict[str, Any], key: str) -> float | None:
    value = header.get(key)
    if value is not None and not (isinstance(value, int | float) and 1e-30 < value < 1e30):
        raise MalformedError(f"{key} must be a positive number")
    return None if value is None else float(value)


def _by_band(header: dict[str, Any], key: str, bands: int) -> Array | None:
    values = header.get(key)
    if values is None:
        return None
    fits = isinstance(values, list) and len(values) == bands
    if not (fits and all(isinstance(v, int | float) and math.isfinite(v) for v in values)):
        raise MalformedError(f"{key} must be a list of {bands} finite numbers")
    return np.array(values, np.float64)
