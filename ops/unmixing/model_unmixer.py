"""One model, made ready to unmix lines."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.errors import InputError
from swathmix.core.records import LineFormat
from swathmix.formats.recording.layout import CLASS_SD
from swathmix.ops.detection.anomaly import AnomalyScorer
from swathmix.ops.kernels.projection import Projector
from swathmix.ops.messages import Classes, Model
from swathmix.ops.unmixing.brightness import usual_weight
from swathmix.ops.unmixing.classes import ClassUncertainty, Grouping
from swathmix.ops.unmixing.numerics.non_negative import compile_minimisers
from swathmix.ops.unmixing.quicklook import Quicklook
from swathmix.ops.unmixing.recent_lines import RecentLines
from swathmix.ops.unmixing.solvers.registry import SOLVERS
from swathmix.ops.unmixing.unmixer import LineUnmixer, Unmixed


@dataclass(frozen=True)
class UnmixSetup:
    """All that stays the same from one model to the next."""

    format: LineFormat
    solver: str
    brightness: str
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    anomaly: bool = False
    quicklook: Quicklook | None = None
    classes: Classes | None = None
    recent: RecentLines = field(default_factory=RecentLines)  # so that a new model leaves no seam


class ModelUnmixer:
    def __init__(self, setup: UnmixSetup, model: Model) -> None:
        self.model = model
        self._setup = setup
        self._full = self._build(setup.solver, setup.options, model.noise)
        self._scorer = None
        if setup.anomaly and model.background is not None:
            self._scorer = AnomalyScorer(model.background, setup.format)
        self._uncertainty = None
        if setup.classes and setup.classes.draws:
            self._grouping = Grouping.of(setup.classes.labels, model.endmembers)
            self._uncertainty = ClassUncertainty(
                np.where(setup.format.good, model.endmembers, np.nan),
                self._grouping,
                setup.classes.draws,
                setup.solver,
                brightness=setup.brightness,
                brightness_weight=model.brightness_weight,
                noise=model.noise,
                seed=setup.seed,
                options=setup.options,
            )

    def unmix(self, stored: Array, number: int, cheap: bool = False) -> Unmixed:
        """A line's layers, by the solver or, if `cheap`, by its fallback."""
        unmixed = (self._cheap if cheap else self._full).unmix(stored, number)
        if self._scorer is not None:
            unmixed.layers["anomaly"] = self._scorer(stored)
        if quicklook := self._setup.quicklook:
            unmixed.layers["quicklook"] = quicklook(stored, unmixed.layers["residual"])
        if self._uncertainty is not None and not cheap:
            pixels = self._setup.format.pixels(stored) / self._setup.format.scale
            fractions = self._grouping.fractions(unmixed.layers["abundances"])
            unmixed.layers[CLASS_SD] = self._uncertainty(pixels, fractions, number)
        return unmixed

    @cached_property
    def _cheap(self) -> LineUnmixer:
        """It takes the noise as white: weighting the bands would double the projection's cost."""
        solver, noise, variance = self._setup.solver, self.model.noise, None
        if noise is not None:
            variance = float(np.nanmean(noise if noise.ndim == 1 else noise.diagonal()))
        try:
            return self._build(SOLVERS[solver].fallback or solver, None, variance)
        except InputError:  # the endmembers are dependent, and nothing cheaper takes those
            return self._full

    def _build(self, solver: str, options: Mapping[str, Any] | None, noise: Any) -> LineUnmixer:
        setup, model = self._setup, self.model
        return LineUnmixer(
            model.endmembers,
            setup.format,
            solver,
            brightness=setup.brightness,
            brightness_weight=model.brightness_weight,
            noise=noise,
            names=model.names,
            seed=setup.seed,
            options=options,
            recent=setup.recent,
            columns=model.columns,
        )


def made_up_model(line_format: LineFormat, count: int, solver: str) -> Model:
    spectra = np.random.default_rng(0).uniform(10, 100, (count, line_format.bands))
    noise, columns = np.full(line_format.bands, line_format.scale**-2), tuple(range(count))
    unit = 100.0 if SOLVERS[solver].needs_reflectance else line_format.scale
    return Model(0, 0, spectra / unit, columns, tuple(map(str, columns)), noise)


def compile_for_any_model(line_format: LineFormat, solver: str) -> None:
    """Compile the kernels whose use depends on the number and likeness of the endmembers."""
    for precise in False, True:
        Projector(np.zeros((1, line_format.bands)), line_format, precise=precise)
    if SOLVERS[solver].allows_dependent or not SOLVERS[solver].linear:  # these start from NNSTO
        compile_minimisers()


def compile_and_time(setup: UnmixSetup, model: Model | None, paced: bool) -> tuple[float, float]:
    """Compile the kernels for this model, on a made-up line.

    A later model compiles any others as it is built, but a `paced` run can't wait for that, so it
    gets them all now. For it, return the seconds that a line takes in full and by the fallback.
    """
    line_format, random = setup.format, np.random.default_rng(0)
    if setup.anomaly:
        AnomalyScorer.prepare()
    model = model or made_up_model(line_format, min(4, int(line_format.good.sum())), setup.solver)
    if not model.brightness_weight:  # a later model may have one, which takes another kernel
        model = replace(model, brightness_weight=usual_weight(model.endmembers))
    mixtures = random.dirichlet(np.full(len(model.endmembers), 0.3), line_format.samples)
    pixels = np.nan_to_num(mixtures @ model.endmembers) * line_format.scale
    pixels *= random.normal(1, 0.01, pixels.shape)  # iterative solvers finish early without noise
    with np.errstate(invalid="ignore"):
        stored = np.ascontiguousarray(line_format.pixels(pixels), line_format.dtype)
    unmixer = ModelUnmixer(replace(setup, recent=RecentLines()), model)

    def seconds(cheap: bool) -> float:
        began = time.perf_counter()
        unmixer.unmix(stored, 0, cheap)
        return time.perf_counter() - began

    seconds(cheap=False)
    if not paced:
        return 0.0, 0.0
    compile_for_any_model(line_format, setup.solver)
    full_s, cheap_s = (min(seconds(cheap), seconds(cheap)) for cheap in (False, True))
    return full_s, cheap_s
