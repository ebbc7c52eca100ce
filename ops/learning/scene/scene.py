"""What a finder gets to see."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swathmix.core.arrays import Array
from swathmix.ops.learning.geometry.angles import rms_length
from swathmix.ops.learning.messages import SHORT_LINES, ExemplarTable
from swathmix.ops.learning.scene.outliers import find_rare, have_neighbours, ordinary_pixels
from swathmix.ops.learning.scene.survey import Survey, survey_of
from swathmix.ops.unmixing.brightness import USUAL_WEIGHT


@dataclass(frozen=True)
class Scene:
    """Exemplars over the usable bands, in the cube's units, without spikes and stripes.

    Their `areas` are shares of each terrain.
    """

    common: ExemplarTable
    rare: ExemplarTable  # small objects
    survey: Survey  # of the common exemplars
    sample: Array | None  # (up to about 4000, bands) single pixels, drawn fairly
    brightness: float  # the rms length of a spectrum, over the whole pass
    # (terrains,) the relative variance of each. One that is as even as a lake
    # gets half that of the whole pass, so that its slight variations are not taken for materials.
    variances: Array

    @property
    def spectra(self) -> Array:
        """The common exemplars' means (exemplars, bands), float64."""
        return self.common.means

    @property
    def counts(self) -> Array:
        """The pixels in each mean."""
        return self.common.counts

    @cached_property
    def weights(self) -> Array:
        """Each exemplar's share of the terrain in which it matters most, scaled to sum to 1."""
        weights = self.common.areas.max(axis=1)
        return np.asarray(weights / weights.sum())

    @cached_property
    def pixels(self) -> Array:
        """The sample without its rare pixels or, if there is no sample, the exemplars."""
        return self.spectra if self.sample is None else ordinary_pixels(self.sample, self.variance)

    @cached_property
    def power(self) -> Array:
        """The mean square of each band."""
        return np.asarray(self.weights @ np.square(self.spectra))

    @property
    def variance(self) -> Array:
        """One pixel's noise (bands,)."""
        return self.survey.variance

    def reduce(self, spectra: Array, dimensions: int) -> Array:
        """Coordinates (n, dimensions) in the signal's subspace. A pixel's noise there is 1."""
        return np.asarray(spectra @ (self.survey.axes[:dimensions] / np.sqrt(self.variance)).T)

    def restore(self, coordinates: Array) -> Array:
        """The spectra (n, bands) at these coordinates."""
        axes = self.survey.axes[: coordinates.shape[1]]
        return np.asarray(coordinates @ axes * np.sqrt(self.variance))


def make_scene(
    table: ExemplarTable,
    variance: Array,
    pixels: Array | None = None,
    whole_pass: ExemplarTable | None = None,
) -> Scene:
    """A scene of exemplars over the usable bands, with a sample of `pixels` if there is one."""
    table = replace(table, means=table.means.astype(np.float64), areas=terrain_shares(table))
    is_rare = find_rare(table.means * variance**-0.5, table.areas)
    common, rare = table.select(~is_rare), table.select(is_rare)
    rare = rare.select(have_neighbours(rare.means, rare.gaps, common.means))
    weights = common.areas.max(axis=1)
    survey = survey_of(common.means, variance, weights / weights.sum(), common.counts)
    measured = common if whole_pass is None else whole_pass
    means, weights = measured.means.astype(np.float64), terrain_shares(measured).max(axis=1)
    brightness = rms_length(means, weights)
    least = _relative_variances(means, weights, brightness) / 2
    variances = _relative_variances(common.means, common.areas, brightness).clip(min=least)
    return Scene(common, rare, survey, pixels, brightness, variances)


def _relative_variances(spectra: Array, weights: Array, brightness: float) -> Array:
    """The variance of (n, bands) spectra over their mean square, for weights (n,) or (n, k).

    As in every angle that the learner takes, the pass's `brightness` is a part of that square.
    """
    weights = weights / (weights.sum(axis=0) + 1e-300)
    squares = np.vecdot(spectra, spectra) @ weights
    variances = squares - np.square(weights.T @ spectra).sum(axis=-1)
    lifted = (squares + (USUAL_WEIGHT * brightness) ** 2) / (1 + USUAL_WEIGHT**2)
    return np.asarray(variances / lifted)


def scene_of(pixels: Array, variance: Array) -> Scene:
    """A scene in which each of (n, bands) pixels is its own exemplar."""
    ones = np.ones(len(pixels))
    return make_scene(
        ExemplarTable(pixels, ones, np.inf * ones, ones, ones, ones[:, None]), variance
    )


def terrain_shares(table: ExemplarTable) -> Array:
    """(exemplars, terrains): the part of each terrain that each exemplar covers."""
    ground = table.areas.sum(axis=0)
    return np.asarray(table.areas / np.maximum(ground, min(ground.max(), SHORT_LINES)))
