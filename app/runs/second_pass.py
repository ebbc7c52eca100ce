"""Makes the final maps: unmixes every line again, with the materials of the whole pass."""

import json
import logging
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from swathmix.core.arrays import Array
from swathmix.core.errors import RunError
from swathmix.formats.recording.layout import STATUS, UNMIXED, State, StoredEvent, checksums
from swathmix.formats.recording.reader import Recording, open_recording
from swathmix.formats.recording.writer import Writer
from swathmix.ops.learning.final_model import final_model_of
from swathmix.ops.messages import Classes, Model
from swathmix.ops.operators.recorder.blocks import stored_model
from swathmix.ops.unmixing.model_unmixer import UnmixSetup
from swathmix.ops.unmixing.unmixer import Unmixed
from swathmix.runs.final_maps import FinalUnmixer, LivePass, given_final_model
from swathmix.runs.preflight import settings_of
from swathmix.runs.second_input import SecondInput, second_input
from swathmix.stream.runtime.plan import Plan

LIVE_PARTS = (
    *("abundances", "residual", "endmembers", "names", "active"),
    *("lines/model", "lines/status", "lines/degraded", "models"),
)
log = logging.getLogger("swathmix")


def second_pass(plan: Plan, stopped: Callable[[], bool]) -> dict[str, Any] | None:
    """Replace the recording, once the new one is whole, and return its summary.

    Latencies, anomaly scores and events stay those of the live pass, and a line that was lost then
    is now `late`. If anyone could act on the live maps, they are kept under /live.
    """
    path = Path(settings_of(plan, "record").path)
    with open_recording(path) as recording:
        learned = recording.learned_state
        if (model := _final_model(plan, recording, learned or {})) is None:
            return None
        keeps_live = bool(recording.attributes["paced"]) or not settings_of(plan, "replay")
        writer = Writer(path, recording.layout, overwrite=True, draft=True)
        try:
            if not writer.has_room(path.stat().st_size * (1 + keeps_live)):
                raise RunError(f"no room for a second pass; {path} holds the first, so free some")
            with second_input(plan, recording) as source:
                unmixer = _unmixer(plan, recording, source, model, learned or {})
                finished = _rewrite(recording, source, unmixer, writer, stopped)
        except BaseException:
            writer.abandon()
            raise
        summary = {**recording.attributes["summary"], "second_pass": True}
    if not finished:
        writer.abandon()
        return None
    final: dict[str, Any] = {"names": model.names}
    if model.matches:
        final |= {"matches": model.matches, "match_angles_rad": model.match_angles_rad}
    kept = {f"live/{name}": name for name in LIVE_PARTS if keeps_live}
    writer.close({"summary": summary}, final, learned, kept)
    return writer.summary


def _final_model(plan: Plan, recording: Recording, learned: Mapping[str, Array]) -> Model | None:
    if not recording.active.any():
        return None
    last = recording.final_model()
    if settings_of(plan, "endmembers"):
        if (model := final_model_of(learned)) is None:
            log.warning("there are no final maps, as the learner's last state was not recorded")
        return model and replace(model, number=last.number + 1)
    return given_final_model(last, recording.names)


def _unmixer(
    plan: Plan,
    recording: Recording,
    source: SecondInput,
    model: Model,
    learned: Mapping[str, Array],
) -> FinalUnmixer:
    settings = settings_of(plan, "unmix")
    setup = UnmixSetup(
        source.format, settings.solver, settings.brightness, settings.seed, settings.options
    )
    if asked := json.loads(recording.attributes.get("classes", "{}")):
        classes = Classes(model, tuple(asked["labels"]), asked["column"], asked["draws"])
        setup = replace(setup, classes=classes)
    columns = {each.number: np.flatnonzero(each.active).tolist() for each in recording.models()}
    return FinalUnmixer(setup, model, LivePass(recording["lines/model"][:], columns, learned))


def _rewrite(
    recording: Recording,
    source: SecondInput,
    unmixer: FinalUnmixer,
    writer: Writer,
    stopped: Callable[[], bool],
) -> bool:
    model, rebuilt = unmixer.model, np.zeros(recording.lines, bool)

    def read(number: int) -> Array:
        line, rebuilt[number] = source.line(number)
        return line

    writer.add_model(stored_model(model))
    text = f"the final maps have {len(model.names)} materials, for {len(recording.names)} live"
    writer.add_events([*recording.events, StoredEvent("second_pass", text)])
    writer.copy_entries(recording)
    with closing(unmixer.stretches(read)) as stretches:
        for numbers, unmixed in stretches:
            if stopped():
                return False
            rows = slice(numbers.start, numbers.stop)
            block = _block(recording, writer, rows, unmixed, rebuilt[rows])
            status, invalid = block.pop(STATUS), np.array([each.invalid_pixels for each in unmixed])
            gained = ~np.isin(status, UNMIXED) & ((invalid < recording.samples) | source.is_whole)
            status[gained] = State.LATE
            has_maps = np.isin(status, UNMIXED)
            block["lines/model"] = np.where(has_maps, model.number, -1)
            block["lines/invalid_pixels"] = invalid * has_maps
            for name, values in block.items():
                writer.put(name, rows.start, values)
            writer.commit(rows.start, status)
    return True


def _block(
    recording: Recording, writer: Writer, rows: slice, unmixed: list[Unmixed], rebuilt: Array
) -> dict[str, Array]:
    """The tables of these lines: the new maps, and the rest as the live pass left it."""
    block = {name: np.stack([each.layers[name] for each in unmixed]) for name in unmixed[0].layers}
    if rebuilt.any():  # they fit their own reconstruction well, which says nothing
        live = recording["residual"][rows]
        block["residual"][rebuilt] = np.hypot(block["residual"], live)[rebuilt]
    block["lines/degraded"] = rebuilt.astype(np.uint8)
    block["lines/checksum"] = checksums(block["abundances"], block["residual"])
    for name, table in writer.tables.items():
        if table.axes[0] == "line" and name not in block:
            block[name] = recording[name][rows]
    return block
