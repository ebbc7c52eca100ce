"""ORASIS-style exemplars: a bounded, denoised, weighted summary of the pixels seen."""

import numpy as np

from swathmix.core.arrays import Array, in_bands
from swathmix.ops.kernels.lanes import LANES
from swathmix.ops.learning.exemplars.matching import AREAS, COUNT, DIMENSIONS, GAP, absorb
from swathmix.ops.learning.exemplars.subspaces.registry import load_subspace
from swathmix.ops.learning.geometry.angles import lift, rms_length, unit
from swathmix.ops.learning.messages import SUBSAMPLE, ExemplarTable, Pixels
from swathmix.ops.unmixing.brightness import USUAL_WEIGHT

WIDENING = 1.2
ROOM = 0.75  # share of the capacity in use after merging
NOISE_ANGLE_CAP = 0.25  # rad; with few bands the noise estimate is mostly texture
NEAR_RAD = 0.2  # closer than this to a known material, the threshold shrinks in proportion
FINEST = 0.1  # of the threshold


class ExemplarSet:
    """A pixel further than a threshold angle from every exemplar becomes one.

    Angles are taken with a constant appended to each spectrum, so a dark and a bright pixel of
    the same shape do not match. The threshold is widened by each pixel's noise angle. When the
    set is full, the threshold grows and exemplars merge.

    The threshold is finer around the `known` spectra (n, bands), to keep their pure pixels pure.
    """

    def __init__(
        self,
        samples: int,
        bands: int,
        angle_rad: float,
        capacity: int,
        subspace: str = "gram-schmidt",
        terrains: int = 1,
        known: Array | None = None,
    ) -> None:
        self.angle_rad = angle_rad
        self._subspace = load_subspace(subspace)
        self._known = np.zeros((0, bands)) if known is None else known
        self._means = np.empty((capacity, bands + 1), np.float32)
        self._anchors = np.empty((DIMENSIONS, capacity + LANES), np.float32)
        self._totals = np.empty((capacity, AREAS + terrains))
        self._hints = np.empty(samples, np.int64)
        self._clear()
        self._basis = np.zeros((bands + 1, DIMENSIONS), np.float32)
        self._variance = np.zeros(bands)
        self._constant = 1.0

    def prepare(self) -> None:
        """Compile the kernel."""
        self._absorb(self._means[:0, :-1], self._totals[:0], self._hints[:0])

    def add_pixels(self, pixels: Pixels) -> Array:
        """Take a batch, and return each pixel's exemplar (as numbered when it was matched)."""
        ones, lines = np.ones(len(pixels.values)), pixels.lines
        table = ExemplarTable(pixels.values, ones, pixels.gaps, lines, lines, pixels.weights)
        return self.add(table, pixels.variance, pixels.samples)

    def add(
        self, table: ExemplarTable, variance: Array | None, places: Array | None = None
    ) -> Array:
        """Take pixels, with their `places` in the line, or the exemplars of another set."""
        if variance is not None:
            self._variance = variance
        spectra = table.means.astype(np.float32, copy=False)
        tallies = np.column_stack(
            [table.counts, table.gaps, table.first_lines, -table.last_lines, table.areas]
        )
        places = np.full(len(spectra), -1) if places is None else places.astype(np.int64)
        if not self.size and len(spectra):
            self._choose_basis(spectra, table.counts)
        owners = self._absorb(spectra, tallies, places)
        while (done := len(owners)) < len(spectra):
            self._make_room()
            owners = np.append(owners, self._absorb(spectra[done:], tallies[done:], places[done:]))
        return owners

    def table(self) -> ExemplarTable:
        """A copy of the exemplars."""
        counts, gaps, first, minus_last = self._totals[: self.size, :AREAS].T.copy()
        means, areas = self._means[: self.size, :-1], self._totals[: self.size, AREAS:]
        return ExemplarTable(means.copy(), counts, gaps, first, -minus_last, areas.copy())

    def describe(self, spectra: Array, counts: Array) -> tuple[Array, Array, Array]:
        """The lifted spectra, their keys (n, DIMENSIONS), and squared match limits (n, 2).

        The first limit is for the distance between keys, and the second for that over all bands.
        """
        lifted = lift(spectra, self._constant)
        energy = np.vecdot(lifted, lifted)
        keys = lifted @ self._basis / np.sqrt(energy)[:, None]
        inside = self._variance @ np.square(self._basis[:-1]).sum(axis=1)
        noise = np.outer(1 / (energy * counts), [inside, self._variance.sum()])
        # Both the pixel and the exemplar that it meets may be as noisy as a single pixel.
        widening = np.minimum(noise * [2.0, 3.0], [NOISE_ANGLE_CAP**2, np.inf])
        threshold = np.full(len(spectra), self.angle_rad)
        if len(self._known):
            known = unit(lift(self._known, self._constant)).astype(np.float32)
            cosines = (lifted @ known.T).max(axis=1) / np.sqrt(energy)
            threshold *= np.clip(np.arccos(cosines.clip(-1, 1)) / NEAR_RAD, FINEST, 1)
        return lifted, keys, widening + np.outer(threshold**2, [1.0, 4.0])

    def _clear(self) -> None:
        self.size, self._hints[:], self._means[:], self._anchors[:] = 0, -1, 0.0, np.inf
        self._totals[:], self._totals[:, GAP:AREAS] = 0.0, np.inf

    def _absorb(self, spectra: Array, tallies: Array, places: Array) -> Array:
        lifted, keys, limits = self.describe(spectra, tallies[:, COUNT])
        owners = np.empty(len(spectra), np.int64)
        held = (self._means, self._anchors, self._totals, self.size)
        done, self.size = absorb(lifted, keys, limits, tallies, places, self._hints, *held, owners)
        return owners[:done]

    def _choose_basis(self, spectra: Array, counts: Array) -> None:
        some = slice(None, None, -(-len(spectra) // SUBSAMPLE))
        spectra, counts = spectra[some], counts[some]
        self._constant = USUAL_WEIGHT * rms_length(spectra, counts)
        used = np.asarray(spectra.any(axis=0))
        variance = self._variance[used] if self._variance[used].all() else np.ones(used.sum())
        dimensions = min(DIMENSIONS - 1, len(variance))
        rows = self._subspace(in_bands(spectra, used), counts, variance, dimensions)
        basis = np.zeros((len(self._basis), len(rows) + 1))
        basis[np.flatnonzero(used), :-1], basis[-1, -1] = rows.T, 1.0
        # Turn the basis so that keys spread most along the first axes, by which the search prunes.
        keys = unit(lift(spectra, self._constant)) @ basis
        keys -= keys.mean(axis=0)
        self._basis[:] = 0.0
        self._basis[:, : basis.shape[1]] = basis @ np.linalg.eigh(keys.T @ keys)[1][:, ::-1]

    def _make_room(self) -> None:
        """Merge lighter exemplars into heavier ones, in a new basis and at wider thresholds."""
        self._choose_basis(self._means[: self.size, :-1], self._totals[: self.size, COUNT])
        while self.size > ROOM * len(self._means):
            self.angle_rad *= WIDENING
            heaviest = np.argsort(-self._totals[: self.size, COUNT], kind="stable")
            means, totals = self._means[heaviest, :-1], self._totals[heaviest]
            self._clear()
            self._absorb(means, totals, np.full(len(means), -1))
