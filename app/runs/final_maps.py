"""Unmixes each stretch of a pass with those of the final materials that it holds."""

import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.cores import usable_cores
from swathmix.formats.recording.layout import StoredModel
from swathmix.ops.learning.catalogue.catalogue import ROOM_IN_VIEW
from swathmix.ops.messages import Model
from swathmix.ops.unmixing.model_unmixer import ModelUnmixer, UnmixSetup
from swathmix.ops.unmixing.solvers.registry import SOLVERS
from swathmix.ops.unmixing.unmixer import Unmixed

LOOK_AHEAD_LINES = 256  # the live model learns a material some lines after it appears
BLOCK_LINES = 64  # the lines of a stretch
MOST_THREADS = 4  # more would only wait for the GIL

Stretches = Generator[tuple[range, list[Unmixed]], None, None]


@dataclass(frozen=True)
class LivePass:
    """What the final maps need to know of the live ones."""

    line_models: Array  # (lines,) the number of each line's model
    columns: Mapping[int, Sequence[int]]  # those of each model, by its number, oldest first
    learned: Mapping[str, Array]  # the learner's last state


def given_final_model(last: StoredModel, names: Sequence[str]) -> Model:
    """With given endmembers, the final model is the last one as it is recorded."""
    noise = None if last.noise is None else last.noise.astype(np.float32).astype(np.float64) ** 2
    used = np.flatnonzero(last.active).tolist()  # a command may have replaced the library
    return Model(
        last.number,
        0,
        last.endmembers[used],
        tuple(range(len(used))),
        tuple(names[column] for column in used),
        noise,
        brightness_weight=last.brightness_weight,
        subspace_dimension=last.subspace_dimension,
    )


class FinalUnmixer:
    """With few materials, every line gets all of them.

    With many, those of distant terrains would only add noise and confusion. A stretch then gets
    the materials that the live models of its lines had, and zero for the rest.
    """

    def __init__(self, setup: UnmixSetup, model: Model, live: LivePass) -> None:
        self._setup, self.model, self._live = setup, model, live
        # (live columns, materials): which materials each live column stands for
        sources = live.learned.get("live_sources") if len(model.names) > ROOM_IN_VIEW else None
        self._sources = None if sources is None else sources > 0
        self._used = np.zeros(len(model.names), bool)

    def stretches(self, read: Callable[[int], Array]) -> Stretches:
        """Each stretch's line numbers and results. Close it if you leave early.

        Other threads unmix the next stretch meanwhile. Only this one calls `read`, in order.
        """
        lines, left = len(self._live.line_models), threading.Event()
        # A spatial solver needs the line before.
        threads = 1 if SOLVERS[self._setup.solver].by_line else min(usable_cores(), MOST_THREADS)
        begun: list[tuple[range, list[Future[list[Unmixed]]]]] = []
        with ThreadPoolExecutor(threads) as pool:
            try:
                for first in range(0, lines + BLOCK_LINES, BLOCK_LINES):
                    if numbers := range(first, min(first + BLOCK_LINES, lines)):
                        unmix, step = self._unmixing(numbers, left), -(-len(numbers) // threads)
                        parts = (numbers[at : at + step] for at in range(0, len(numbers), step))
                        jobs = [pool.submit(unmix, {n: read(n) for n in part}) for part in parts]
                        begun.append((numbers, jobs))
                    if first:
                        numbers, jobs = begun.pop(0)
                        yield numbers, [each for job in jobs for each in job.result()]
            finally:
                left.set()

    def _unmixing(
        self, numbers: range, left: threading.Event
    ) -> Callable[[Mapping[int, Array]], list[Unmixed]]:
        """A function that unmixes lines of this stretch, by their numbers, until `left` is set."""
        used, model = self._materials_of(numbers), self.model
        if (used != self._used).any():
            names = tuple(np.array(model.names, object)[used])
            columns = tuple(np.array(model.columns)[used].tolist())
            part = replace(model, endmembers=model.endmembers[used], names=names, columns=columns)
            self._used, self._unmixer = used, ModelUnmixer(self._setup, part)
        unmixer = self._unmixer

        def unmix(lines: Mapping[int, Array]) -> list[Unmixed]:
            results = [unmixer.unmix(line, n) for n, line in lines.items() if not left.is_set()]
            for layers in (each.layers for each in results if not used.all()):
                for name, values in layers.items():
                    if values.ndim == 2:
                        layers[name] = np.repeat(0 * values[:, :1], len(used), axis=1)  # keeps NaN
                        layers[name][:, used] = values
            return results

        return unmix

    def _materials_of(self, numbers: range) -> Array:
        if self._sources is None:
            return np.ones_like(self._used)
        live, stop = self._live, numbers.stop + LOOK_AHEAD_LINES
        models = set(live.line_models[numbers.start : stop].tolist()) & live.columns.keys()
        if stop > len(live.line_models):
            models |= set(list(live.columns)[-1:])  # it came too late for any line
        columns = {c for number in models for c in live.columns[number] if c < len(self._sources)}
        used: Array = (self._sources.sum(axis=0) == 0) | self._sources[sorted(columns)].any(axis=0)
        return used if models and used.any() else np.ones_like(used)
