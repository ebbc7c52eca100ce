"""Class fractions and the materials' shares, worked out from a recording's own abundances.

They are made when a file is sealed, so they follow the maps through a recovery or a second pass.
"""

import json
import logging
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.classes import Grouping, class_labels
from swathmix.formats.recording.layout import CLASS_ABUNDANCES, CLASS_NAMES, CLASS_SD

BLOCK_VALUES = 1 << 22
MOST_VALUES = 1 << 25  # past this, shares come from evenly spaced blocks of lines
CHUNK_VALUES = 1 << 14


def grouping_of(file: Any) -> Grouping | None:
    """The classes that a sealed file's columns form. Columns added in flight go by their names."""
    asked = json.loads(file.attrs.get("classes", "{}"))
    labels = asked.get("labels", []) if asked.get("column") else []
    names = list(file["names"].asstr()[:])
    grouping = Grouping.of(class_labels(labels, names), file["endmembers"][:])
    return grouping if grouping.names and (asked or not grouping.is_trivial) else None


def add_classes(file: Any) -> dict[str, tuple[str, ...]]:
    """Write /classes if the columns form any, and return the axes of what was written."""
    if (grouping := grouping_of(file)) is None:
        return {}
    source = file["abundances"]
    shape = (*source.shape[:2], len(grouping.names))
    file.create_dataset(CLASS_NAMES, data=grouping.names, dtype=h5py.string_dtype())
    axes: dict[str, tuple[str, ...]] = {CLASS_NAMES: ("class",)}
    if CLASS_SD in file:
        file[CLASS_SD].resize(shape)
    if not _has_room(file, 4 * math.prod(shape)):
        logging.getLogger("swathmix").warning(
            "there was no room for the class fractions; free some, and use `swathmix recover -o`"
        )
        return axes
    chunks = (min(CHUNK_VALUES // shape[1] + 1, shape[0]), shape[1], 1) if shape[0] else None
    maps = file.create_dataset(CLASS_ABUNDANCES, shape, "f4", chunks=chunks, fillvalue=np.nan)
    maps.attrs["long_name"] = f"fraction of the pixel{', without shade' * grouping.has_shade}"
    for rows in _blocks(source):
        fractions = grouping.fractions(_read(source, rows))
        for place in range(shape[2]):
            maps[rows, :, place] = fractions[..., place]
    return {**axes, CLASS_ABUNDANCES: ("line", "sample", "class")}


def mean_shares(maps: Any) -> list[float | None]:
    """Each column's mean over the pixels that have values. None if no pixel has."""
    sums, pixels = np.zeros(maps.shape[2]), 0
    for rows in _blocks(maps, maps.size // MOST_VALUES + 1):
        has_values = np.zeros((len(range(len(maps))[rows]), maps.shape[1]), bool)
        for column in range(len(sums)):
            values = maps[rows, :, column]
            known = np.isfinite(values)
            has_values |= known
            sums[column] += (values if known.all() else values[known]).sum(dtype=np.float64)
        pixels += int(has_values.sum())
    return [round(float(total / pixels), 6) if pixels else None for total in sums]


def _blocks(maps: Any, stride: int = 1) -> Iterator[slice]:
    lines, samples, columns = maps.shape
    step = BLOCK_VALUES // max(samples * columns * stride, 1) + 1
    return (slice(first, first + step) for first in range(0, lines * (columns > 0), step * stride))


def _read(maps: Any, rows: slice) -> Array:
    """A column at a time, as the file keeps them."""
    return np.moveaxis(np.array([maps[rows, :, c] for c in range(maps.shape[2])]), 0, -1)


def _has_room(file: Any, size_bytes: int) -> bool:
    path = Path(file.filename)  # no path, if HDF5 was handed an open file
    return not path.exists() or shutil.disk_usage(path).free > 1.1 * size_bytes + (1 << 20)
