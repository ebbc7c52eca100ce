"""The life of one operator. Nothing here blocks, so nodes can share a thread.

`State` lists the stages of that life, and `Node._advance` moves from each to the next.
"""

import time
from enum import Enum, auto
from typing import Any

from swathmix.stream.messages import End
from swathmix.stream.operator import Operator, Source
from swathmix.stream.runtime.context import NodeContext, ProcessContext
from swathmix.stream.runtime.control import CHORES_S, Orders
from swathmix.stream.runtime.handshakes import Handshakes
from swathmix.stream.runtime.heartbeats import Heartbeats
from swathmix.stream.runtime.links import Inlet, Outlet
from swathmix.stream.runtime.plan import Instance
from swathmix.stream.runtime.reading import Reader
from swathmix.stream.runtime.wiring import open_links
from swathmix.stream.transport.sockets import READABLE, WRITABLE


class State(Enum):
    """In order. `setup` is called before the first, and `close` when the supervisor says so."""

    WAITING = auto()  # for a header on every input; then `start` is called
    OPENING = auto()  # until every receiver has acknowledged our header
    RUNNING = auto()  # `process` and `tick`, until every input has ended; then `finish`
    CLOSING = auto()  # until every receiver has acknowledged our end
    DONE = auto()
    FAILED = auto()  # follows any other state, if a hook raises


# Every line passes several tests of the state, and looking a member up on its enum is slow.
WAITING, OPENING, RUNNING, CLOSING, DONE, FAILED = State

REPORTED_AS = {  # in `Load.state`
    WAITING: "waiting",
    OPENING: "waiting",
    RUNNING: "running",
    CLOSING: "running",
    DONE: "done",
    FAILED: "failed",
}


class Node:
    """Its thread calls `set_up`, then `interests` and `turn` in a loop, then `close`, `hang_up`."""

    def __init__(self, instance: Instance, site: ProcessContext) -> None:
        self.instance = instance
        self.context = NodeContext(instance, site)
        self.inlets: list[Inlet] = []
        self.outlets: list[Outlet] = []
        self.leaving = False
        self._site = site
        self._operator: Operator[Any] = Operator(None, self.context)
        self._heartbeats = Heartbeats(self.context, site)
        self._handshakes = Handshakes(self.context, self.inlets, self.outlets, self._interrupt)
        self._reader = Reader(self._operator, self.context, site, self._handshakes)
        self._tick_at = self._chores_at = 0.0
        self._watched: Any = ()
        self._set_state(WAITING)

    # The life, from first to last.

    def set_up(self) -> None:
        plan, stage = self._site.plan, self.instance.stage
        self._operator = plan.operator_type(stage)(plan.settings(stage), self.context)
        open_links(self.instance, self._site, self.context, self.inlets, self.outlets)
        self._reader.serve(self._operator, self.outlets)
        self._heartbeats.during(self._operator.setup)

    def _advance(self) -> None:
        """Move on through the states, as far as the links allow."""
        if self.state is WAITING:
            self._start_if_headers_came()
        if self.state is OPENING and self._handshakes.receivers_are_ready():
            self._run()
        if self.state is RUNNING:
            self._finish_if_ended()
        if self.state is CLOSING and self._handshakes.receivers_have_ended():
            self._be_done()

    def _start_if_headers_came(self) -> None:
        if self.inlets and all(inlet.header or inlet.gone for inlet in self.inlets):
            headers = {inlet.port: inlet.header for inlet in self.inlets if inlet.header}
            if not headers:
                self._announce(DONE)
                return
            self.context.begin(self._heartbeats.during(self._operator.start, headers))
        if self.context.header is not None:  # a source calls `begin` itself
            self._set_state(OPENING)
            self._handshakes.send_header(self.context.header)
            self._heartbeats.send()

    def _run(self) -> None:
        self._announce(RUNNING)
        self._handshakes.acknowledge_headers()
        if isinstance(self._operator, Source):
            self._operator.ready()

    def _finish_if_ended(self) -> None:
        context = self.context
        if self.inlets and all(inlet.closed for inlet in self.inlets):
            ends = [inlet.end or End(0, "failed") for inlet in self.inlets]
            context.end(max(ends, key=lambda end: (end.reason != "failed", end.lines)))
        if context.ending is None or context.header is None:  # a source calls `end` itself
            return
        if self._operator.watches_status:
            # Events travel by way of the supervisor, so the end can overtake the last of them.
            self._hear_supervisor()
            self._heartbeats.send_and_await_reply()
            self._hear_supervisor()
        self._heartbeats.during(self._operator.finish, context.ending)
        self._handshakes.send_end(context.ending, context.header.run)
        self._set_state(CLOSING)

    def _be_done(self) -> None:
        self._handshakes.acknowledge_ends()
        if isinstance(self._operator, Source):
            self._operator.drained()
        self._announce(DONE)

    def fail(self, error: BaseException) -> None:
        self._set_state(FAILED)
        self.context.fail(error)

    @property
    def is_awaited(self) -> bool:
        """Whether a sticky output has yet to give the first of its types, such as a model."""
        header, outputs = self.context.header, self.context.outputs
        return any(
            port.types[0] not in outputs[name].last and not (header and header.find(port.types[0]))
            for name, port in self._operator.outputs.items()
            if port.sticky and port.types
        )

    @property
    def orders(self) -> Orders:
        return self._heartbeats.orders

    def close(self, failure: str) -> None:
        if failure and self.context.header is not None and isinstance(self._operator, Source):
            self._operator.failed(failure)
        self._heartbeats.during(self._operator.close)

    def hang_up(self) -> None:
        for socket in [end.socket for end in self.inlets] + [end.socket for end in self.outlets]:
            socket.close()
        self.context.control.close(linger=500)  # lets its last words out

    def _set_state(self, state: State) -> None:
        """All that a state means for reading, handshakes and heartbeats."""
        self.state = state
        self._reader.delivering = state is RUNNING
        self._handshakes.is_ready = state not in (WAITING, OPENING)
        self._handshakes.has_ended = state is DONE
        self._heartbeats.state = REPORTED_AS[state]
        self._heartbeats.wants_status = state is RUNNING and self._operator.watches_status

    def _announce(self, state: State) -> None:
        self._set_state(state)
        self._tick_at = 0.0
        self._heartbeats.send()

    # One round of the thread's loop.

    def interests(self, polled: list[tuple[Any, int]]) -> float:
        """Add the sockets that should wake this node, and return the time that should."""
        if self.state is not RUNNING:
            polled.append((self.context.control, READABLE))
            if self.state is FAILED:
                return self._chores_at
        free, wake = True, self._chores_at
        for outlet in self.outlets:
            if outlet.bundle_at < wake:
                wake = outlet.bundle_at
            if outlet.backlog or self.state is not RUNNING:
                free = free and not outlet.backlog
                writable = WRITABLE if outlet.backlog and outlet.open else 0
                if writable and outlet.peer is not None:
                    writable, wake = 0, wake if outlet.peer.is_full else 0.0
                polled.append((outlet.socket, READABLE | writable))
        for inlet in self.inlets:
            if self._reader.takes(inlet, free):
                if not inlet.local:
                    polled.append((inlet.socket, READABLE))
                elif inlet.waiting:
                    wake = 0.0
        if free and self._ticks():
            self._watched = self._operator.watched()
            polled += [(each, READABLE) for each in self._watched]
            return min(wake, self._tick_at)
        return wake

    def turn(self, ready: set[Any]) -> None:
        """Do a bounded piece of work: a few messages from each input, and one tick."""
        now, reader = self.context.now(), self._reader
        for outlet in self.outlets:
            if now >= outlet.bundle_at:
                outlet.send_bundle()
        if self.state is not RUNNING or any(reader.backlogs) or now >= self._chores_at:
            self._chores(now)
            if self.state is FAILED:
                return
        due = now >= self._tick_at or not ready.isdisjoint(self._watched)
        for inlet in self.inlets:
            if inlet.waiting or inlet.socket in ready:
                due |= reader.read(inlet)
        if due and not any(reader.backlogs) and self._ticks():
            began = time.monotonic()
            self._tick_at = self._operator.tick()
            self.context.meter.worked(time.monotonic() - began)
        self._advance()

    def _ticks(self) -> bool:
        """A source ticks before it runs too, since that is how it learns its header."""
        if self.context.ending is not None:
            return False
        return self.state is RUNNING or (self.state in (WAITING, OPENING) and not self.inlets)

    def _chores(self, now: float) -> None:
        self._chores_at = now + CHORES_S
        self._hear_supervisor()
        self._heartbeats.send_if_due(now)
        if self.state is FAILED:
            return
        orders = self._heartbeats.orders
        self._handshakes.keep_up(now, orders.gone)
        stopping = orders.stop and self.state is RUNNING and self.context.ending is None
        if stopping and isinstance(self._operator, Source):
            self._operator.stop()

    def _hear_supervisor(self) -> None:
        for status in self._heartbeats.hear():
            if self.state is RUNNING:
                self._operator.status(status)
                self._tick_at = 0.0
        self.leaving = self._heartbeats.orders.leave or self._site.orphaned

    def _interrupt(self, inlet: Inlet, for_good: bool) -> None:
        if self.state is RUNNING:
            self.context.sender = inlet.link.sender.name
            self._operator.interrupted(inlet.port, for_good)
            self._tick_at = 0.0
