"""The live pass and the final pass of a run, made in this thread and gathered into arrays."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.records import Message
from swathmix.formats.cube import Cube
from swathmix.formats.recording.fit import judge_fit
from swathmix.formats.recording.layout import TABLES, StoredModel
from swathmix.ops.learning.final_model import final_model_of
from swathmix.ops.messages import Classes, Layer, LearnedState, Model, Result
from swathmix.ops.operators.recorder.blocks import stored_model
from swathmix.ops.unmixing.model_unmixer import UnmixSetup
from swathmix.runs.final_maps import FinalUnmixer, LivePass, given_final_model
from swathmix.science.progress import Progress
from swathmix.stream.graph import Graph
from swathmix.stream.messages import End, Line, Start
from swathmix.stream.runtime.in_process import InProcessChain, InProcessJoin, Stage


@dataclass
class Gathered:
    """A pass's maps, laid out as a recording's are: a row a line, and NaN where absent."""

    lines: int
    axes: dict[str, tuple[str, ...]]  # of each layer, by its path
    layers: dict[str, Array] = field(default_factory=dict)
    spectra: dict[int, Array] = field(default_factory=dict)  # the last of each column
    names: dict[int, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    classes: Classes | None = None
    models: list[StoredModel] = field(default_factory=list)
    fit: dict[str, Any] | None = None

    def judge(self, line_models: Array, brightness: str) -> None:
        """Work out `fit`, as for a recording."""
        width, last = max(self.names) + 1, self.models[-1]
        spectra = [np.pad(m.endmembers, ((0, width - len(m.names)), (0, 0))) for m in self.models]
        tables = {
            "lines/model": line_models,
            "models/number": np.array([model.number for model in self.models]),
            "models/endmembers": spectra,
            "models/noise": np.array([] if last.noise is None else [last.noise]),
        }
        self.fit = judge_fit(self.layers | tables, brightness)

    def add_model(self, model: Model) -> None:
        self.models.append(stored_model(model))
        self.spectra.update(zip(model.columns, model.endmembers, strict=True))
        self.names.update(zip(model.columns, model.names, strict=True))

    def add_line(self, number: int, layers: Mapping[str, Array], columns: Sequence[int]) -> None:
        for path, values in layers.items():
            if path not in self.layers:
                self.layers[path] = np.full((self.lines, *values.shape), np.nan, np.float32)
            if self.axes[path][-1] == "endmember":
                self.widen(path)
                self.layers[path][number][:, list(columns)] = values
            else:
                self.layers[path][number] = values

    def widen(self, path: str) -> None:
        if more := max(self.names) + 1 - self.layers[path].shape[2]:
            ends = ((0, 0), (0, 0), (0, more))
            self.layers[path] = np.pad(self.layers[path], ends, constant_values=np.nan)


class Passes:
    """`learning` is the learning path, and `unmixer` the operator that takes its models."""

    def __init__(
        self, cube: Cube, header: Start, learning: Sequence[Stage], unmixer: Stage, bar: Progress
    ) -> None:
        self._cube, self._header, self._bar = cube, header, bar
        self._learning, self._unmixer = learning, unmixer
        self._line_models = np.full(len(cube), -1, np.int32)
        self._columns: dict[int, Sequence[int]] = {}
        self._learned: dict[str, Array] = {}

    def run(self, graph: Graph, final: bool) -> Gathered:
        """With `final`, the live maps are not kept, and every line is unmixed again."""
        self._bar.show("Preparing (the first use compiles)", 0)
        with InProcessChain(self._header, self._learning, graph) as chain:
            headers = {"lines": self._header, "models": chain.header}
            with closing(InProcessJoin(self._unmixer, headers, chain)) as join:
                axes = {table.path: table.axes for table in TABLES}
                axes |= {e.path: e.axes for e in join.header.attached if isinstance(e, Layer)}
                maps = Gathered(len(self._cube), axes, classes=join.header.find(Classes))
                self._live(chain, join, None if final else maps)
        maps.notices += [event.text for event in chain.events if event.kind == "notice"]
        if final:
            self._final(maps)
        for path in maps.layers:  # a column may have come too late for any line
            if axes[path][-1] == "endmember":
                maps.widen(path)
        settings: Any = self._unmixer[1]
        maps.judge(self._line_models, settings.brightness)
        return maps

    def _live(self, chain: InProcessChain, join: InProcessJoin, maps: Gathered | None) -> None:
        for number in range(len(self._cube)):
            line = Line(number, 0.0, self._cube.stored(number))
            self._take(join.send({"models": chain.send(line), "lines": [line]}), maps)
            self._bar.show("Unmixing" if maps else "Learning", number + 1)
        end = End(len(self._cube))
        self._take(join.send({"models": chain.send(end)}), maps)
        self._take(join.finish(end), maps)

    def _take(self, messages: Iterable[Message], maps: Gathered | None) -> None:
        for message in messages:
            if isinstance(message, Model):
                self._columns[message.number], self._last = message.columns, message
                if maps:
                    maps.add_model(message)
            elif isinstance(message, Result):
                self._line_models[message.number] = message.model
                if maps:
                    maps.add_line(message.number, message.layers, self._columns[message.model])
            elif isinstance(message, LearnedState):
                self._learned = message.arrays

    def _final(self, maps: Gathered) -> None:
        last = stored_model(self._last)
        model = final_model_of(self._learned) or given_final_model(last, last.names)
        keys: Any = self._unmixer[1]
        setup = UnmixSetup(
            self._header.format, keys.solver, keys.brightness, keys.seed, keys.options
        )
        setup = replace(setup, classes=maps.classes)
        live = LivePass(self._line_models, self._columns, self._learned)
        unmixer = FinalUnmixer(setup, model, live)
        maps.add_model(model)
        with closing(unmixer.stretches(self._cube.stored)) as stretches:
            for numbers, unmixed in stretches:
                for number, each in zip(numbers, unmixed, strict=True):
                    maps.add_line(number, each.layers, model.columns)
                self._bar.show("Unmixing", numbers.stop)
        self._line_models = np.full(len(self._cube), model.number)
