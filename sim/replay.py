"""The source that plays a cube or a synthetic scene into the graph."""

import functools
import math
from collections import deque
from dataclasses import replace

from swathmix.core.arrays import Array
from swathmix.formats.navigation import read_navigation
from swathmix.sim.playback import Playback, PlaybackSettings
from swathmix.stream.messages import End, Line
from swathmix.stream.navigation import NavigationSettings, Navigator
from swathmix.stream.operator import Source
from swathmix.stream.receipts import SOURCE_OUTPUTS, Receipts, SavedPosition

LEAD_IN_S = 0.02
REWIND_LINES = 1024  # after a crash: more than are on their way; the recorder ignores repeats


class ReplaySettings(PlaybackSettings, NavigationSettings):
    pass


class Replay(Source[ReplaySettings]):
    """Paced, line n is due at t0 + n periods, and that is its time whenever it is really read.

    When it falls behind, it skips to the fresh lines. If the budget allows a backlog, it reads
    the skipped ones later, while no line is due.
    """

    settings_type = ReplaySettings
    outputs = SOURCE_OUTPUTS

    def setup(self) -> None:
        context, settings = self.context, self.settings
        notify = functools.partial(context.event, "notice")
        self._playback = Playback(settings, notify)
        self._receipts, self._position = Receipts(context), SavedPosition(context)
        self._position.run = self._position.run or self._playback.header.run
        self._position.save()
        header = replace(self._playback.header, run=self._position.run)
        self._navigator: Navigator | None = None
        if settings.nav:
            table = read_navigation(settings.nav, settings.nav_gap)
            if settings.width or settings.sensor:
                notify("--fov-deg is taken to span each line as it is played, cropped or tiled")
            self._navigator = Navigator(settings, table, header, notify)
        elif recorded := self._playback.recorded_navigation():
            table, camera = recorded
            self._navigator = Navigator(settings, table, header, notify, camera=camera)
        header = self._navigator.header if self._navigator else header
        self._period_s, self._lines = header.line_period_s, header.lines or 2**62
        budget, budget_s = context.budget, context.budget.seconds(header) or math.inf
        self._patience_s = max(budget.drop_after * budget_s, budget.grace_ms / 1e3)
        # In a lasting overload the unmixer drops any line that is older than half the budget.
        self._fresh_s = min(self._patience_s / 2, max(budget_s / 4, budget.grace_ms / 2e3))
        if budget.policy == "observe":
            self._patience_s = math.inf
        self._owed: deque[int] = deque()
        self._most_owed = budget.backlog(header)
        self._ahead: tuple[int, Array] | None = None
        self._playing = False
        self._ending = "complete"
        self._skipped_at = -math.inf
        for notice in () if context.restarted else self._playback.notices:
            context.event("notice", notice)
        context.begin(header)

    def ready(self) -> None:
        position, now = self._position, self.context.now()
        if not position.time:
            position.time = now + LEAD_IN_S
        elif self._period_s:  # the lines that fell due while we were dead are missing
            position.line = min(max(position.line, self._due_by(now)), self._lines)
        else:
            position.line = max(position.line - REWIND_LINES, 0)
        position.save()
        self._playing = True

    def tick(self) -> float:
        if not self._playing:
            return math.inf
        position, now = self._position, self.context.now()
        due = now
        if self._period_s and position.line < self._lines:
            due = position.time + position.line * self._period_s
            if now < due and self._owed:
                self._play_owed()
                return now
            if now < due:
                self._ahead = (position.line, self._read(position.line))
                return min(due, self._receipts.tick(now))
            if now - due > self._patience_s + self._period_s:
                self._skip_to(now)
                due = position.time + position.line * self._period_s
        if position.line >= self._lines and self._owed:
            self._play_owed()
            return now
        if position.line >= self._lines:
            self._end(self._ending)
            return math.inf
        nav = self._navigator.at(position.line) if self._navigator else None
        self.context.emit("lines", Line(position.line, due, self._read(position.line), None, nav))
        self._receipts.add(position.line, position.line + 1, now, nav)
        self._receipts.tick(now)
        position.line += 1
        if position.line % 64 == 0:
            position.save()
        return now

    def stop(self) -> None:
        if self._position.line < self._lines:
            self._lines, self._ending = self._position.line, "stopped"
        if not self._owed:
            self._end(self._ending)

    def close(self) -> None:
        if hasattr(self, "_position"):
            self._position.close()

    def _play_owed(self) -> None:
        number = self._owed.popleft()
        due = self._position.time + number * (self._period_s or 0.0)
        nav = self._navigator.at(number) if self._navigator else None
        self.context.emit("lines", Line(number, due, self._read(number), None, nav))

    def _read(self, number: int) -> Array:
        return (
            self._ahead[1]
            if self._ahead and self._ahead[0] == number
            else self._playback.line(number)
        )

    def _due_by(self, time: float) -> int:
        """The first line that is due after a time."""
        return math.ceil((time - self._position.time) / (self._period_s or math.inf))

    def _skip_to(self, now: float) -> None:
        """Pass over lines that are too old: reading them now would put us further behind."""
        position = self._position
        # If lines come faster than they can even be dropped, the oldest that is worth saving
        # would be too old by the time it reached the unmixer. So a repeated skip goes further.
        repeated = now - self._skipped_at < self._patience_s
        age_s = self._fresh_s if repeated else self._patience_s
        stop = min(self._due_by(now - age_s), self._lines - 1)
        if stop <= position.line:
            return
        if self._navigator:
            for number in range(position.line, stop):
                self._receipts.add(number, number + 1, now, self._navigator.at(number))
        else:
            self._receipts.add(position.line, stop, now)
        owed = min(stop - position.line, self._most_owed - len(self._owed))
        self._owed += range(position.line, position.line + owed)
        self.context.counts["deferred"] += owed
        self.context.counts["dropped"] += stop - position.line - owed
        position.line, self._skipped_at = stop, now

    def _end(self, reason: str) -> None:
        self._receipts.flush()
        self.context.end(End(self._position.line, reason))
