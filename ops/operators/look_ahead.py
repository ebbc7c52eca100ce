"""Holds the lines of an unpaced run, so that the learning path can get ahead of unmixing."""

from collections import deque

from swathmix.stream.messages import Line

MOST_LINES, MOST_BYTES = 512, 96 << 20
MOST_WORK_S = 0.5  # longer than a fit takes; a stop has to wait for this work
FORGETTING = 0.9997  # for each line


class LookAhead:
    """First in, first out. While lines keep coming, it gives one back only when it is full.

    The learner works in bursts, and no line may be unmixed until its model is known. With lines in
    hand, the unmixer has work to do during a burst. But held lines fall out of the processor's
    cache, so it keeps only as much work as would have filled the recent waits.
    """

    def __init__(self, line_bytes: int) -> None:
        self.lines: deque[Line] = deque()
        self._most_lines = min(MOST_LINES, MOST_BYTES // line_bytes)
        self._line_s = MOST_WORK_S / 64  # until some have been timed
        self._wanted_s = 0.0
        self._waiting_since: float | None = None
        self._disturbed = False

    @property
    def is_full(self) -> bool:
        held = len(self.lines)
        return held > self._most_lines or held * self._line_s > self._wanted_s

    def add(self, line: Line) -> None:
        self.lines.append(line)
        self._disturbed = True

    def is_due(self) -> bool:
        """Whether to take a line now. Ask once a turn: a turn with no line shows an idle source."""
        disturbed, self._disturbed = self._disturbed, False
        return self.is_full or not disturbed

    def note_wait(self, now: float) -> None:
        """Call it when the first line has to wait for its model."""
        if self._waiting_since is None:
            self._waiting_since = now

    def note_work(self, began: float, seconds: float) -> None:
        """Call it for each line that is unmixed."""
        if self._waiting_since is not None:
            self._wanted_s = min(self._wanted_s + began - self._waiting_since, MOST_WORK_S)
            self._waiting_since = None
        self._wanted_s *= FORGETTING
        self._line_s += (seconds - self._line_s) / 8
