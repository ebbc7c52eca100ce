"""What the learner remembers: the exemplars of the whole pass, and a sample of recent pixels."""

from dataclasses import replace

import numpy as np

from swathmix.core.arrays import Array, in_bands
from swathmix.ops.learning.exemplars.terrains import Terrains
from swathmix.ops.learning.messages import (
    MEMORY_LINES,
    SHORT_LINES,
    ExemplarTable,
    SavedMemory,
    Summary,
)
from swathmix.ops.learning.scene.reservoir import Reservoir
from swathmix.ops.learning.scene.scene import Scene, make_scene


class Memory:
    """Closed sections are merged into terrains. Those of an earlier run are kept apart."""

    def __init__(self, bands: int, seed: int) -> None:
        self._reservoir = Reservoir(bands, MEMORY_LINES, seed)
        self._closed = Terrains.empty(bands)
        self._inherited: ExemplarTable | None = None
        self._latest: Summary | None = None
        self._lost_at = np.full(bands, -np.inf)  # the last line at which each band was unusable
        self.variance: Array | None = None  # (bands,); None until there is something to fit
        self.noise: Array | None = None  # as a model holds it
        self.line = 0

    def restore(self, saved: SavedMemory, same_pass: bool) -> None:
        """Go on after a restart or, unless `same_pass`, take an earlier pass as just seen."""
        terrains = Terrains(saved.exemplars, saved.last_lines)
        if same_pass:
            self._closed, self.line = terrains, int(terrains.last_lines.max())
        else:
            table = terrains.since(terrains.last_lines.max() - MEMORY_LINES).table
            first, last = (np.full(len(table), line) for line in (-2, -1))
            first[table.first_lines == table.last_lines] = -1
            areas = table.areas.sum(axis=1, keepdims=True)
            self._inherited = replace(table, first_lines=first, last_lines=last, areas=areas)
        self._reservoir.extend(saved.pixels, np.full(len(saved.pixels), self.line - 1), SHORT_LINES)
        self.variance = saved.variance
        self.noise = np.where(saved.variance > 0, saved.variance, np.nan)
        self._lost_at[saved.variance == 0] = self.line - 1

    def add(self, summary: Summary, known: Array) -> None:
        """Take a batch that has pixels. `known` (n, bands) are the catalogue's spectra."""
        pixels, latest = summary.pixels, self._latest
        same_bands = self.variance is not None and (pixels.usable == (self.variance > 0)).all()
        if (
            latest is None
            and self.variance is not None
            and (self.variance[pixels.usable] == 0).any()
        ):
            self._inherited = None  # it knows nothing of a band that is usable now
            self._reservoir.clear()
            if not len(self._closed.table):
                self._lost_at[:] = -np.inf
        self.noise = pixels.noise(self.noise if same_bands else None)
        self.variance = np.zeros(len(pixels.usable))
        self.variance[pixels.usable] = pixels.usable_variance
        if latest is not None and summary.section != latest.section:
            self._closed = self._closed.joined(latest.exemplars).merged(self.variance, known)
        self.line, self._latest = pixels.line, summary
        self._lost_at[~pixels.usable] = pixels.line
        self._reservoir.add(pixels)

    @property
    def has_seen_pixels(self) -> bool:
        """Whether this pass has had a valid pixel."""
        return self._latest is not None or bool(len(self._closed.table))

    def in_view(self, lines: int | None = None) -> tuple[Scene, Array]:
        """The terrains of the last `memory_lines`, and the bands (bool) that the scene is over.

        With `lines`, only the exemplars that were matched in so many of the last lines.
        """
        terrains = self._terrains()
        oldest = self.line - (self._latest.memory_lines if self._latest else MEMORY_LINES)
        if self._inherited is not None and oldest < 0:
            terrains = terrains.joined(self._inherited)
        table = terrains.since(oldest).table
        if lines is not None:
            oldest = self.line - lines
            table = table.select(table.last_lines >= oldest)
        return self._scene(table, terrains.table, oldest)

    def whole_pass(self) -> tuple[Scene, Array]:
        """All that this pass has seen, and the bands (bool) that were usable throughout."""
        table = self._terrains().table
        return self._scene(table, table, 0)

    def saved(self) -> SavedMemory | None:
        if self.variance is None:
            return None
        terrains = self._terrains()
        if not len(terrains.table) and self._inherited is not None:
            terrains = terrains.joined(self._inherited)
        lost = self._lost_at >= terrains.table.first_lines.min()
        variance = np.where(lost, 0, self.variance)
        return SavedMemory(terrains.table, terrains.last_lines, self._reservoir.sample(), variance)

    def _terrains(self) -> Terrains:
        return self._closed.joined(self._latest.exemplars) if self._latest else self._closed

    def _scene(
        self, table: ExemplarTable, whole: ExemplarTable, oldest: float
    ) -> tuple[Scene, Array]:
        assert self.variance is not None
        usable = self._lost_at < max(oldest - MEMORY_LINES, table.first_lines.min())
        usable = usable if usable.any() else self.variance > 0
        table, whole = (replace(t, means=in_bands(t.means, usable)) for t in (table, whole))
        pixels = in_bands(self._reservoir.sample(oldest), usable)
        return make_scene(table, self.variance[usable], pixels, whole), usable
