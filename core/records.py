"""The base of all typed records, and the two that both the mathematics and the runtime use."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from swathmix.core.arrays import Array


class Message:
    """Base of all that crosses an edge. Subclass it as a frozen dataclass.

    A field is a bool, int, float, str, bytes, array or message, or an optional, a
    `tuple[X, ...]` or a `dict[str, X]` of those. Arrays travel as raw frames, without a copy:
    never change one after it is sent or received.
    """

    types: ClassVar[dict[str, type["Message"]]] = {}

    def __init_subclass__(cls) -> None:
        known = Message.types.get(cls.__name__, cls)
        if known.__module__ != cls.__module__:
            raise TypeError(f"{known.__module__} has a message named {cls.__name__}; rename one")
        Message.types[cls.__name__] = cls


@dataclass(frozen=True, eq=False)
class LineFormat(Message):
    """How a line's samples lie in memory, and what they mean."""

    samples: int
    bands: int
    dtype: str = "float32"  # a NumPy name; the byte order is the machine's
    layout: str = "bip"  # "bip": (samples, bands); "bil": (bands, samples)
    scale: float = 1.0  # a stored value divided by this is in the cube's units
    nodata: float | None = None  # as stored; in any good band, it voids the pixel
    good_bands: Array | None = None  # (bands,) bool; None: all

    def __post_init__(self) -> None:
        # Noise is clipped to 0 in dark bands. A pixel that is 0 in all of them is void anyway.
        if self.nodata == 0:
            object.__setattr__(self, "nodata", None)

    @property
    def shape(self) -> tuple[int, int]:
        return (self.samples, self.bands) if self.layout == "bip" else (self.bands, self.samples)

    @property
    def line_bytes(self) -> int:
        return self.samples * self.bands * np.dtype(self.dtype).itemsize

    @property
    def good(self) -> NDArray[np.bool_]:
        return np.ones(self.bands, bool) if self.good_bands is None else self.good_bands

    def pixels(self, stored: Array) -> Array:
        """View a stored line as (samples, bands)."""
        return stored if self.layout == "bip" else stored.T


@dataclass(frozen=True)
class Event(Message):
    """Something that happened, for the log, the recording and the monitor."""

    kind: str
    text: str
    line: int = -1  # -1: at no line in particular
    operator: str = ""
