"""Holds the lines of an unpaced run, so that the learning path can get ahead of unmixing."""

from collections import deque

from swathmix.stream.messages import Line

MOST_LINES, MOST_BYTES = 512, 96 << 20
MOST_WORK_S = 0.5  # longer than a fit takes; a stop has to wait for this work


class LookAhead:
    """First in, first out. While lines keep coming, it gives one back only when it is full.

    The learner works in bursts, and no line may be unmixed until its model is known. With these
    lines in hand, the unmixer has work to do during a burst.
    """

    def __init__(self, line_bytes: int) -> None:
        self.lines: deque[Line] = deque()
        self._most_lines = min(MOST_LINES, MOST_BYTES // line_bytes)
        self._line_s = MOST_WORK_S / 64  # until some have been timed
        self._disturbed = False

    @property
    def is_full(self) -> bool:
        held = len(self.lines)
        return held > self._most_lines or held * self._line_s > MOST_WORK_S

    def add(self, line: Line) -> None:
        self.lines.append(line)
        self._disturbed = True

    def spent(self, seconds: float) -> None:
        """Learn what a line took to unmix."""
        self._line_s += (seconds - self._line_s) / 8

    def is_due(self) -> bool:
        """Whether to take a line now. Ask once a turn: a turn with no line shows an idle source."""
        disturbed, self._disturbed = self._disturbed, False
        return self.is_full or not disturbed
