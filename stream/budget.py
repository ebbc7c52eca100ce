"""The latency budget, and the choice that it forces for each line."""

from collections import deque
from enum import Enum
from typing import Literal

from pydantic import Field

from swathmix.stream.messages import Start
from swathmix.stream.settings import Settings


class Budget(Settings):
    """The `[budget]` table. Shares are of the budget."""

    ms: float | None = Field(None, gt=0)  # default: one line period
    policy: Literal["defer", "degrade", "drop", "observe"] = "defer"
    thin_after: float = Field(0.5, ge=0)  # the learning path thins lines older than this share
    degrade_after: float = Field(0.9, gt=0)  # full quality must be able to finish by this share
    drop_after: float = Field(1.5, gt=0)  # a line that can't finish by this share is past saving
    grace_ms: float = Field(1.0, ge=0)  # a line younger than this is never dropped
    backlog_lines: int = Field(10_000, ge=1)  # "defer": the backlog is full at this many lines,
    backlog_mb: float = Field(256.0, gt=0)  # or at this much memory,
    backlog_s: float = Field(10.0, gt=0)  # or when unmixing it would take this long

    def seconds(self, header: Start) -> float | None:
        """The budget for a stream's lines; None if it has neither a budget nor a period."""
        return header.line_period_s if self.ms is None else self.ms / 1e3

    def backlog(self, header: Start) -> int:
        """How many of a stream's lines may wait for later; 0 if none is ever deferred."""
        if self.policy != "defer" or not header.paced or self.seconds(header) is None:
            return 0
        line_bytes = header.format.line_bytes
        return int(min(self.backlog_lines, max(self.backlog_mb * 2**20 / line_bytes, 1)))


class Choice(Enum):
    FULL = "full"
    CHEAP = "cheap"
    DEFER = "defer"
    DROP = "drop"


class BudgetPolicy:
    """Chooses what becomes of a line, from its age and from what the solvers cost of late."""

    LASTING_LINES = 32  # so many in a row without full quality are an overload, and not a pause
    RETRY_AFTER_S = 0.25
    RETRY_SHARE = 0.005  # of the time, at most, goes to finding out if full quality fits again

    def __init__(
        self, budget: Budget, budget_s: float, has_cheap: bool, period_s: float | None = None
    ) -> None:
        self._budget = budget
        self._budget_s = budget_s
        self._period_s = period_s or 0.0
        self._deadline_s = budget.degrade_after * budget_s
        degrades = has_cheap and budget.policy in ("defer", "degrade")
        self._cheapest = Choice.CHEAP if degrades else Choice.FULL
        self._costs = {choice: deque[float](maxlen=5) for choice in (Choice.FULL, Choice.CHEAP)}
        self._cost_s = dict.fromkeys(self._costs, 0.0)
        self._last_full = 0.0
        self._since_timely = 0
        self._strict_for = 0  # lines

    @property
    def needs_cheap(self) -> bool:
        """Whether only the cheap solver can keep the rate, so that waiting would not help."""
        too_slow = self._cost_s[Choice.FULL] > max(self._budget_s, self._period_s)
        return too_slow and self._cost_s[self._cheapest] <= self._deadline_s

    @property
    def quiet_s(self) -> float:
        """For how long no line must have come, before one from the backlog may be unmixed."""
        # So slow a solver would hold up fresh lines, and has to wait for the sensor to pause.
        return 2 * self._cost_s[Choice.FULL] if self.needs_cheap else 0.0

    def could_clear(self, lines: int) -> bool:
        """Whether a backlog of this many lines is still short enough to add to."""
        return lines * self._cost_s[Choice.FULL] < self._budget.backlog_s

    def choose(self, acquired: float, now: float, can_defer: bool = False) -> Choice:
        """With `can_defer`, the backlog has room, and the line is not dropped."""
        age_s = now - acquired
        if not can_defer:
            return self._choose_for_now(age_s, now)
        if self.needs_cheap:
            timely = age_s + self._cost_s[Choice.CHEAP] <= self._deadline_s
            choice = self._choose_for_now(age_s, now) if timely else Choice.DROP
            return Choice.DEFER if choice is Choice.DROP else choice
        if age_s + self._cost_s[Choice.FULL] <= self._deadline_s:
            return Choice.FULL
        # The newest line is in no other's way, even if it will be late.
        is_newest = age_s <= max(self._period_s, self._budget.grace_ms / 1e3)
        return Choice.FULL if is_newest else Choice.DEFER

    def _choose_for_now(self, age_s: float, now: float) -> Choice:
        budget, full_s, deadline_s = self._budget, self._cost_s[Choice.FULL], self._deadline_s
        cheap_s, droppable = self._cost_s[self._cheapest], age_s > budget.grace_ms / 1e3
        if age_s < self._budget_s / 10:  # nothing is queued
            self._strict_for = 0
        if self._strict_for:
            # A lasting overload loses as many lines either way, so those kept may as well be fresh.
            stale = droppable and (age_s > self._budget_s / 2 or age_s + cheap_s > deadline_s)
            self._strict_for = self.LASTING_LINES if stale else self._strict_for - 1
            return Choice.DROP if stale else self._cheapest
        if budget.policy == "observe" or age_s + full_s <= deadline_s:
            self._since_timely = 0
            return Choice.FULL
        self._since_timely += 1
        idle_s = now - self._last_full
        if age_s < deadline_s and idle_s > max(self.RETRY_AFTER_S, full_s / self.RETRY_SHARE):
            # An estimate taken in a bad moment must not keep full quality off for good.
            self._costs[Choice.FULL].clear()
            return Choice.FULL
        if not droppable or age_s + cheap_s <= budget.drop_after * self._budget_s:
            return self._cheapest
        if self._since_timely > self.LASTING_LINES:
            self._strict_for = self.LASTING_LINES
        return Choice.DROP

    def affordable(self) -> Choice:
        """The choice for a line that has no deadline, but must not hold up those that have."""
        if self._budget.policy == "defer" and not self.needs_cheap:
            return Choice.FULL
        return Choice.FULL if self._cost_s[Choice.FULL] <= self._budget_s / 2 else self._cheapest

    def spent(self, choice: Choice, seconds: float, now: float) -> None:
        """Learn what a choice cost. The median ignores a single pre-empted line."""
        costs = self._costs[choice]
        costs.append(seconds)
        self._cost_s[choice] = sorted(costs)[(len(costs) - 1) // 2]
        if choice is Choice.FULL:
            self._last_full = now
