"""An unpaced unmixer takes lines ahead, so that the learner is not held up by it."""

import numpy as np
import pytest

from swathmix.core.records import LineFormat
from swathmix.ops.messages import Model, ModelsSentUntil, Result
from swathmix.ops.operators.look_ahead import MOST_BYTES, MOST_LINES, MOST_WORK_S, LookAhead
from swathmix.ops.operators.unmix import Unmix
from swathmix.stream.messages import End, Line, Start
from tests.ops.operators.standing_in import StandIn

SAMPLES = np.ones((2, 3), np.float32)


def model(number, first_line):
    return Model(number, first_line, np.eye(2, 3) + 1, (0, 1), ("a", "b"))


def offer(context, numbers):
    """Give lines for as long as they are taken, and return the first that is not."""
    for number in numbers:
        if not context.operator.accepts("lines"):
            return number
        context.give("lines", Line(number, 0.0, SAMPLES))
    return numbers.stop


def results(context):
    return [(each.number, each.model) for each in context.emitted if isinstance(each, Result)]


@pytest.fixture
def after_a_wait(tmp_path, monkeypatch):
    """An unmixer that had to wait a second at line 10, and has since been given line 199."""
    monkeypatch.setattr(StandIn, "scratch", tmp_path, raising=False)
    attached = (model(0, 0), ModelsSentUntil(10))
    header = Start("run", LineFormat(2, 3), paced=False, attached=attached)
    with StandIn(Unmix, {"lines": header}) as context:
        assert offer(context, range(200)) == 11
        assert len(results(context)) == 10
        context.time += 1.0
        context.give("models", model(1, 50))
        context.give("models", ModelsSentUntil(150))
        assert offer(context, range(11, 200)) == 200
        yield context


def test_lines_are_held_after_a_wait_and_unmixed_once_no_more_come(after_a_wait):
    assert len(results(after_a_wait)) < 50
    while after_a_wait.operator.tick() == 0:
        pass
    assert results(after_a_wait) == [(number, int(number >= 50)) for number in range(150)]


def test_no_held_line_is_lost_at_the_end(after_a_wait):
    after_a_wait.give("models", model(2, 180))
    after_a_wait.operator.finish(End(200))
    assert results(after_a_wait) == [(n, (n >= 50) + (n >= 180)) for n in range(200)]


@pytest.mark.parametrize(
    ("line_bytes", "line_s", "most"),
    [(100, 1e-5, MOST_LINES), (MOST_BYTES // 5, 1e-5, 5), (100, MOST_WORK_S / 4, 4)],
)
def test_what_is_held_is_bounded_in_lines_in_bytes_and_in_work(line_bytes, line_s, most):
    ahead = LookAhead(line_bytes)
    for second in range(100):
        ahead.note_wait(second)
        ahead.note_work(second + 1.0, line_s)
    while not ahead.is_full:
        ahead.add(Line(0, 0.0, SAMPLES))
    assert most <= len(ahead.lines) <= most + 1
