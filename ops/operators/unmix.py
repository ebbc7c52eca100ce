"""The fast path: every line, with the model of the moment, within its budget."""

import contextlib
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import msgpack
from pydantic import Field

from swathmix.core.errors import RunError
from swathmix.formats.recording.layout import CLASS_SD
from swathmix.ops.messages import (
    Classes,
    Layer,
    LearnedState,
    Method,
    Model,
    ModelsSentUntil,
    Result,
)
from swathmix.ops.operators.backlog import Backlog
from swathmix.ops.operators.look_ahead import LookAhead
from swathmix.ops.operators.warmup import MOST_BYTES, WarmupBuffer
from swathmix.ops.unmixing.bilinear_check import BilinearCheck
from swathmix.ops.unmixing.solvers.registry import SOLVERS, check_solver
from swathmix.stream.budget import BudgetPolicy, Choice
from swathmix.stream.messages import End, Line, Start
from swathmix.stream.operator import Operator, Port
from swathmix.stream.settings import Settings
from swathmix.stream.transport.codec import decode, encode

if TYPE_CHECKING:
    from swathmix.ops.unmixing.model_unmixer import ModelUnmixer

MAGNITUDE = Layer("magnitude", "float32", ("line", "sample"), "length of the pixel's spectrum")
ANOMALY = Layer("anomaly", "float32", ("line", "sample"), "how unlike the scene so far")
QUICKLOOK = Layer("quicklook", "float32", ("line", "sample", "colour"), "red, green and blue")
UNCERTAINTY = Layer(
    CLASS_SD, "float32", ("line", "sample", "class"), "over draws of the library and the noise"
)
MODELS_KEPT = 16  # for lines that are unmixed late


class UnmixSettings(Settings):
    solver: str = "nnsto"
    brightness: Literal["auto", "fixed", "free", "shape"] = "auto"
    options: dict[str, Any] = Field(default_factory=dict)  # the solver's
    seed: int = Field(0, ge=0)
    anomaly: bool = True
    quicklook: bool = True


class Unmix(Operator[UnmixSettings]):
    """Paced, it takes a model as it comes. Unpaced, it takes each at its `first_line`."""

    settings_type = UnmixSettings
    inputs: ClassVar[Mapping[str, Port]] = {
        "models": Port((Model, ModelsSentUntil, LearnedState)),
        "lines": Port((Line,), shared=True),
    }
    outputs: ClassVar[Mapping[str, Port]] = {
        "results": Port((Result, Model, LearnedState), bundled=True)
    }

    def setup(self) -> None:
        from swathmix.ops.kernels import jit
        from swathmix.ops.unmixing import model_unmixer

        check_solver(self.settings.solver, self.settings.brightness, self.settings.options)
        self._unmixer_module, self._jit = model_unmixer, jit
        self._unmixer: ModelUnmixer | None = None
        self._first_unmixer: ModelUnmixer | None = None
        self._earlier: deque[tuple[int, ModelUnmixer]] = deque(maxlen=MODELS_KEPT)  # until a line
        self._reach = 0  # one past the highest number so far
        self._pending: deque[Model] = deque()
        self._models_sent_until: float = 0
        self._saved_model = self.context.scratch / "model"

    def start(self, headers: Mapping[str, Start]) -> Start:
        from swathmix.ops.unmixing.quicklook import Quicklook

        settings, entry = self.settings, SOLVERS[self.settings.solver]
        header = headers["lines"]
        learned = headers.get("models", header)  # its bands may be fewer
        self._paced, classes = header.paced, learned.find(Classes)
        self._setup = self._unmixer_module.UnmixSetup(
            learned.format,
            settings.solver,
            settings.brightness,
            settings.seed,
            settings.options,
            settings.anomaly,
            Quicklook(learned.format, header.wavelengths_nm) if settings.quicklook else None,
            classes,
        )
        self._bilinear = BilinearCheck(learned.format, wanted=entry.linear)
        budget = self.context.budget
        most_bytes = max(budget.backlog_mb * 2**20 if budget.backlog(header) else 0, MOST_BYTES)
        self._warmup = WarmupBuffer(learned.format, header.paced, most_bytes)
        self._ahead = LookAhead(learned.format.line_bytes)
        self._models_sent_until = (learned.find(ModelsSentUntil) or ModelsSentUntil(0)).line
        if model := self._load_model() or learned.find(Model):
            self._pending.append(replace(model, first_line=0))
        model = model or (classes.model if classes else None)
        self._set_budget(
            header, *self._unmixer_module.compile_and_time(self._setup, model, header.paced)
        )
        layers = [each for each in header.attached if isinstance(each, Layer)]
        layers += [
            MAGNITUDE,
            *entry.layers,
            *[ANOMALY] * settings.anomaly,
            *[QUICKLOOK] * settings.quicklook,
            *[UNCERTAINTY] * bool(classes and classes.draws),
        ]
        attached = (Method(settings.solver, settings.brightness), *layers, *filter(None, [classes]))
        return replace(header, format=learned.format, attached=attached)

    def accepts(self, port: str) -> bool:
        if port == "models" or self._paced:
            return True
        return not (self._ahead.is_full or (self._unmixer and self._warmup))

    def process(self, port: str, message: Any) -> None:
        if isinstance(message, Line) and self._paced:
            self._take(message)
        elif isinstance(message, Line):
            self._ahead.add(message)
            if self._ahead.is_full and self._can_go_on:
                self._take(self._ahead.lines.popleft())
        elif isinstance(message, Model):
            self._pending.append(message)
        elif isinstance(message, ModelsSentUntil):
            self._models_sent_until = message.line
        else:
            self.context.emit("results", message)

    def interrupted(self, port: str, for_good: bool) -> None:
        if port == "models":
            self._models_sent_until = math.inf  # the awaited one may have died with its sender
            if for_good:
                self._save_model()

    def tick(self) -> float:
        if self._paced:
            self._adopt(through=math.inf)
        elif self._can_go_on:
            if self._ahead.is_due():
                self._take(self._ahead.lines.popleft())
            return 0.0
        elif self._ahead.lines:
            self._ahead.note_wait(self.context.now())
        if self._first_unmixer and self._warmup:  # one at a time, so that live lines go first
            self._catch_up(self._first_unmixer)
            return 0.0
        if self._backlog is None:
            return math.inf
        if (due := self._backlog.due_at(self.context.now())) == -math.inf:
            self._unmix_late(self._backlog.lines.popleft())
        return max(due, 0.0)

    def finish(self, end: End) -> None:
        while self._ahead.lines:
            self._take(self._ahead.lines.popleft())
        self._adopt(through=math.inf)
        while self._warmup:
            if self._first_unmixer is None:
                raise RunError("the learning path ended before it gave a model")
            self._catch_up(self._first_unmixer)
        while self._backlog is not None and self._backlog.lines:
            self._unmix_late(self._backlog.lines.popleft())
        if advice := self._bilinear.advice():
            self.context.event("notice", advice)

    @property
    def _can_go_on(self) -> bool:
        """Whether a line is waiting in an unpaced run, and no model for it can still come."""
        return bool(self._ahead.lines) and self._ahead.lines[0].number < self._models_sent_until

    def _set_budget(self, header: Start, full_s: float, cheap_s: float) -> None:
        budget, solver = self.context.budget, self.settings.solver
        budget_s, fallback = budget.seconds(header), SOLVERS[solver].fallback
        self._policy: BudgetPolicy | None = None
        self._backlog: Backlog | None = None
        if not header.paced or budget_s is None:
            return
        self._policy = BudgetPolicy(budget, budget_s, fallback is not None, header.line_period_s)
        if most_lines := budget.backlog(header):
            self._backlog = Backlog(self._policy, most_lines)
        self._policy.spent(Choice.FULL, full_s, self.context.now())
        self._policy.spent(Choice.CHEAP, cheap_s, self.context.now())
        if full_s > (allowed_s := min(budget_s, header.line_period_s or math.inf)):
            degrades = fallback and budget.policy == "degrade"
            fate = f"get {fallback} or be dropped" if degrades else "be late or dropped"
            if budget.policy == "defer" and self._policy.needs_cheap:
                fate = f"get {fallback}"
            self.context.event(
                "notice",
                f"{solver} cannot keep the rate: a line takes {full_s * 1e3:.2g} ms and has "
                f"{allowed_s * 1e3:.2g} ms, so lines will {fate}",
            )

    def _adopt(self, through: float) -> None:
        while self._pending and self._pending[0].first_line <= through:
            model = self._pending.popleft()
            if self._unmixer is None or model.number > self._unmixer.model.number:
                if self._unmixer is not None and self._backlog is not None:
                    self._earlier.append((self._reach, self._unmixer))
                with self._jit.before_compiling(self.context.expect_delay):
                    self._unmixer = self._unmixer_module.ModelUnmixer(self._setup, model)
                self._first_unmixer = self._first_unmixer or self._unmixer
                self.context.emit("results", replace(model, background=None))

    def _take(self, line: Line) -> None:
        if self._pending:
            self._adopt(through=math.inf if self._paced else line.number)
        self._reach = max(self._reach, line.number + 1)
        if self._unmixer is None:
            self._warmup.push(line)
            return
        while self._first_unmixer and self._warmup and not self._paced:  # keeps results in order
            self._catch_up(self._first_unmixer)
        now, backlog, can_defer = self.context.now(), self._backlog, False
        if backlog is not None:
            backlog.note_arrival(now)
            can_defer = backlog.has_room
        choice = self._policy.choose(line.time, now, can_defer) if self._policy else Choice.FULL
        if choice is Choice.DROP:
            self.context.counts["dropped"] += 1
        elif choice is Choice.DEFER and backlog is not None:
            self.context.counts["deferred"] += 1
            backlog.lines.append(line)
        else:
            self._unmix(self._unmixer, line, choice, now, warmup=False)

    def _unmix_late(self, line: Line) -> None:
        """With the model that its neighbours had, so that it leaves no stripe in the maps."""
        unmixer = next((each for stop, each in self._earlier if line.number < stop), self._unmixer)
        assert unmixer is not None
        self._unmix(unmixer, line, Choice.FULL, self.context.now(), warmup=False)

    def _catch_up(self, unmixer: "ModelUnmixer") -> None:
        now = self.context.now()
        choice = self._policy.affordable() if self._policy else Choice.FULL
        self._unmix(unmixer, self._warmup.pop(), choice, now, warmup=True)

    def _unmix(
        self, unmixer: "ModelUnmixer", line: Line, choice: Choice, now: float, warmup: bool
    ) -> None:
        context, cheap = self.context, choice is Choice.CHEAP
        unmixed = unmixer.unmix(line.samples, line.number, cheap)
        layers = unmixed.layers
        if line.saturated is not None:
            layers["saturated"] = line.saturated
        work_s = context.now() - now
        result = Result(
            line.number,
            line.time,
            unmixer.model.number,
            layers,
            warmup,
            cheap,
            unmixed.invalid_pixels,
            (now - line.time) * 1e3,
            work_s * 1e3,
            line.nav,
        )
        context.emit("results", result)
        if self._policy:
            self._policy.spent(choice, work_s, now)
        self._ahead.note_work(now, work_s)
        if line.number >= self._bilinear.next_line:
            self._bilinear.add(line.samples, line.number, unmixer.model)
        if unmixed.warning:
            context.counts["warnings"] += 1
            if context.counts["warnings"] == 1:
                context.event("notice", unmixed.warning, line.number)

    def _save_model(self) -> None:
        """With the learning path gone, nobody could give a restarted unmixer its model."""
        if model := self._pending[-1] if self._pending else self._unmixer and self._unmixer.model:
            draft = self._saved_model.with_suffix(".part")
            frames = encode(model, "", 0.0)
            with contextlib.suppress(OSError):  # only a restart would miss it
                draft.write_bytes(msgpack.packb([bytes(frame) for frame in frames]))
                draft.replace(self._saved_model)

    def _load_model(self) -> Model | None:
        if not self._saved_model.exists():
            return None
        model = decode(msgpack.unpackb(self._saved_model.read_bytes()))[0]
        return model if isinstance(model, Model) else None
