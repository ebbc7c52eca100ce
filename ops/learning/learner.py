"""Turns the stream of exemplars into live models and, when the pass ends, into the final one."""

from dataclasses import replace

import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.errors import InputError
from swathmix.core.records import Event
from swathmix.ops.learning.catalogue.catalogue import Catalogue, Sighting
from swathmix.ops.learning.catalogue.whole_pass import completed, sources
from swathmix.ops.learning.change import ChangeDetector
from swathmix.ops.learning.finders.advice import finder_advice
from swathmix.ops.learning.finders.chosen import ChosenFinder
from swathmix.ops.learning.finders.registry import DEFAULT_FINDER, check_finder
from swathmix.ops.learning.geometry import archetypes
from swathmix.ops.learning.geometry.independence import independent
from swathmix.ops.learning.materials.objects import distinct_rad
from swathmix.ops.learning.materials.search import Materials, Search
from swathmix.ops.learning.memory import Memory
from swathmix.ops.learning.messages import MOST_COLUMNS, SHORT_LINES, Summary
from swathmix.ops.learning.scene.background import describe_background
from swathmix.ops.learning.scene.scene import Scene
from swathmix.ops.learning.scene.survey import survey_of
from swathmix.ops.learning.schedule import Schedule
from swathmix.ops.learning.state import State
from swathmix.ops.messages import Model
from swathmix.ops.unmixing.brightness import USUAL_WEIGHT

WEIGHTS = {"auto": None, "fixed": USUAL_WEIGHT, "free": 0.0, "shape": 0.0}
FULL = (
    f"all {MOST_COLUMNS} columns are taken, so further materials get none in the live maps and "
    "show in /residual; record a shorter pass, or give --endmembers FILE"
)


class Learner:
    """Fits on a thinning schedule, and at once when the scene changes. `count` None is "auto".

    The models that it returns have neither their number nor their first line yet.
    """

    def __init__(
        self,
        good: Array,
        count: int | None,
        finder: str = DEFAULT_FINDER,
        brightness: str = "auto",
        seed: int = 0,
    ) -> None:
        self._good, self._count, self._lifts = good, count, brightness == "auto"
        self._check_count(good)
        archetypes.prepare()
        self._search = Search(count, WEIGHTS[brightness], np.random.default_rng(seed))
        self._finder = None if finder == DEFAULT_FINDER else ChosenFinder(finder, self._search)
        self._finder_name = check_finder(finder)
        self._memory = Memory(len(good), seed)
        self._schedule = Schedule(growth=1.0)
        self._detector = ChangeDetector()
        self._catalogue, self._constant = Catalogue(), 0.0
        self._last: Materials | None = None  # over all bands
        self._fitted: tuple[Scene, Array] | None = None
        self._usable, self._said_full, self._described_at = good, False, 0
        self.model: Model | None = None
        self.padded = 0  # how many of its endmembers only fill columns that the scene can't

    def resume(self, state: State, same_pass: bool) -> Model | None:
        """Start from a saved state, and return a model for line 0 if its catalogue will do."""
        self._catalogue = state.catalogue.packed() if self._count else state.catalogue
        self._constant = state.constant
        spectra = self._catalogue.spectra
        usable = self._good & np.isfinite(spectra).all(axis=0)
        self._last = Materials(np.where(usable, spectra, np.nan), len(spectra), USUAL_WEIGHT, 0.0)
        if memory := state.memory:
            variance = np.where(self._good, memory.variance, 0.0)
            if np.count_nonzero(variance) >= (self._count or 1):
                self._memory.restore(replace(memory, variance=variance), same_pass)
        if self._count not in (None, len(spectra)):
            return None
        if self._memory.variance is None:
            self._schedule.wait(SHORT_LINES)
            return self._publish(None, usable, [])
        scene, remembered = self._memory.in_view()
        return self._publish(scene if (remembered == usable).all() else None, usable, [])

    def update(self, summary: Summary, may_fit: bool = True) -> Model | None:
        """Take a batch, and return a new model if there is reason for one and it `may_fit` now."""
        pixels = summary.pixels
        if not len(pixels.values):
            return None
        known = np.nan_to_num([column.spectrum for column in self._catalogue.columns])
        self._memory.add(summary, np.reshape(known, (-1, len(self._good))))
        due = self._schedule.due(pixels)
        changed = self._detector.has_changed(pixels)
        lost_band = self.model is not None and (self._usable & ~pixels.usable).any()
        if not (due or changed or lost_band):
            return None
        if not may_fit:
            self._schedule.wait(0)
            return None
        columns, model = len(self._catalogue.columns), self._fit()
        # Marginal materials come and go from fit to fit, and must not keep the fits frequent.
        # A fixed count gains no column by a change, but needs the fits that follow one.
        has_grown = len(self._catalogue.columns) > columns
        self._schedule.done(has_grown or (changed and bool(model.events or self._count)))
        if changed:
            self._schedule.wait(0)
        return model

    def finish(self) -> Model:
        """The last live model."""
        if not self._schedule.lines and self.model is not None:
            return replace(self.model, events=())
        if self._memory.variance is None:
            raise InputError(
                "the input has no valid pixel to learn from (each is NaN, no-data, saturated, "
                "all zero or over 1e15); check the cube and its no-data value"
            )
        self._described_at = 0
        return self._fit(afresh=bool(self._count))

    def advice(self) -> str | None:
        """Which finder to try, if the scene of the last fit doesn't suit this one."""
        return finder_advice(*self._fitted, self._finder_name) if self._fitted else None

    def state(self) -> State:
        return State(self._catalogue, self._constant, self._memory.saved())

    def final(self) -> tuple[State, Model]:
        """After `finish`: the fewest materials that describe the whole pass, and their state."""
        usable, live, last = self._usable, self._catalogue, self.model
        assert last is not None
        self._catalogue, columns = live.packed(), None
        if self._memory.has_seen_pixels:
            scene, usable = self._memory.whole_pass()
            seen = self._sighting(scene, usable, self._find(scene, None, afresh=True))
            if not self._count and scene.common.areas.shape[1] > 1:
                exemplars = np.zeros((len(scene.common) + len(scene.rare), len(usable)))
                exemplars[:, usable] = scene.common.join(scene.rare).means
                seen = completed(seen, live, exemplars)
            self._catalogue, self._constant = live.replaced(seen)[0], seen.constant
            if not self._count:
                columns = sources(replace(seen, spectra=self._catalogue.spectra), live)
        model = self._publish(None, usable, [])
        model = replace(model, noise=last.noise, subspace_dimension=last.subspace_dimension)
        return replace(self.state(), live_sources=columns), model

    def _check_count(self, usable: Array) -> None:
        if (self._count or 1) > usable.sum():
            raise InputError(
                f"{self._count or 1} endmembers can't be told apart in {usable.sum()} usable "
                "bands; ask for fewer with --endmembers"
            )

    def _fit(self, afresh: bool = False) -> Model:
        scene, usable = self._memory.in_view()
        self._check_count(usable)
        last = self._last and replace(self._last, spectra=self._last.spectra[:, usable])
        if last and not np.isfinite(last.spectra).all():
            last = None
        found = self._find(scene, last, afresh)
        self._fitted = scene, found.spectra[: found.common]
        if self._count and self._memory.line > 2 * SHORT_LINES:
            recent, same = self._memory.in_view(SHORT_LINES)
            misfit_rad = (
                self._search.around(recent, found.spectra).misfit_rad
                if (same == usable).all()
                else 0
            )
            if misfit_rad > distinct_rad(0.0):
                instead = self._find(recent, last)
                if misfit_rad > distinct_rad(instead.misfit_rad):
                    found = instead
        seen = self._sighting(scene, usable, found)
        self._last, self._constant = replace(found, spectra=seen.spectra), seen.constant
        follow = self._catalogue.replaced if self._count else self._catalogue.extended
        self._catalogue, events = follow(seen)
        if any(event.kind == "full" for event in events):
            events = [event for event in events if event.kind != "full"]
            events += [Event("notice", FULL, seen.line)] * (not self._said_full)
            self._said_full = True
        model = self._publish(scene, usable, events)
        self._detector.accept(model.endmembers, seen.constant, seen.distinct_rad)
        return model

    def _find(self, scene: Scene, last: Materials | None, afresh: bool = False) -> Materials:
        if self._finder:
            return self._finder.find(scene, last, self._memory.line, afresh)
        return self._search.afresh(scene) if afresh else self._search.after(scene, last)

    def _sighting(self, scene: Scene, usable: Array, found: Materials) -> Sighting:
        constant, count = found.weight * scene.brightness, self._count or len(found.spectra)
        spectra = np.full((count, len(usable)), np.nan)
        spectra[:, usable], self.padded = independent(found.spectra, count, constant * self._lifts)
        distinct = distinct_rad(found.misfit_rad)
        return Sighting(
            spectra, found.common, constant, distinct, found.is_clean, self._memory.line
        )

    def _publish(self, scene: Scene | None, usable: Array, events: list[Event]) -> Model:
        columns, constant = self._catalogue.viewed, self._constant * self._lifts
        spectra = np.where(usable, self._catalogue.spectra, np.nan)
        spectra[:, usable] = independent(spectra[:, usable], len(spectra), constant)[0]
        lines, last = self._schedule.lines, self.model
        self.model = Model(
            number=0,
            first_line=0,
            endmembers=spectra,
            columns=tuple(column.index for column in columns),
            names=tuple(column.name for column in columns),
            noise=None if scene is None else self._memory.noise,
            brightness_weight=constant,
            events=tuple(events),
        )
        # The background costs more than the fit, and changes little from one batch to the next.
        is_fresh = lines - self._described_at < min(self._described_at / 2, SHORT_LINES)
        if last and last.background and is_fresh and (usable == self._usable).all():
            background, dimension = last.background, last.subspace_dimension
        elif scene is not None:
            survey, self._described_at = survey_of(scene.pixels, scene.variance), lines
            background, dimension = (
                describe_background(scene.pixels, survey, usable),
                survey.hysime(),
            )
        else:
            background, dimension = None, 0
        self._usable = usable
        self.model = replace(self.model, background=background, subspace_dimension=dimension)
        return self.model
