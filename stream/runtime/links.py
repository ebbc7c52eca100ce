"""The two ends of a link: the opening handshake, overflow, and the acknowledged end."""

import math
import uuid
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import zmq

from swathmix.core.records import Message
from swathmix.stream.budget import Budget
from swathmix.stream.messages import End, Start
from swathmix.stream.runtime.control import Opening, Reply
from swathmix.stream.runtime.parking import ParkedLines
from swathmix.stream.runtime.plan import Link
from swathmix.stream.transport.bundles import (
    BUNDLE_MESSAGES,
    Bundle,
    OutgoingMessage,
    Received,
    unwrap,
)
from swathmix.stream.transport.codec import MalformedError, decode, encode
from swathmix.stream.transport.sockets import Transport, has_message, receive, send

REPEAT_S = 0.5  # of anything that has had no answer
BUNDLE_S = 0.005  # the longest that an unpaced run holds a message back, to fill a bundle


class Inlet:
    """The receiving end."""

    def __init__(self, link: Link, transport: Transport, folder: Path) -> None:
        self.link = link
        self.port = link.input
        self.socket = transport.bind(zmq.DEALER, link.address(folder), _half(link))
        self.header: Start | None = None
        self.life = ""
        self.end: End | None = None
        self.gone = False
        self.local = False  # the sender is in this thread, and only replies use the socket
        self.waiting: deque[list[Received]] = deque()  # from a local sender
        self.is_full = False  # as in ZeroMQ, room comes back half a queue at a time
        self.resume_at = 0.0  # reading is paused until then
        self._asked = -math.inf

    @property
    def closed(self) -> bool:
        return self.gone or self.end is not None

    def has_more(self) -> bool:
        return bool(self.waiting) if self.local else has_message(self.socket)

    def put(self, contents: list[Received]) -> bool:
        """Take a message from a local sender, if there is room."""
        if self.is_full:
            return False
        self.waiting.append(contents)
        self.is_full = len(self.waiting) >= 2 * _half(self.link)
        return True

    def read(self) -> list[Received]:
        """What comes next, if anything is waiting. Raises MalformedError."""
        if self.waiting:
            self.is_full = self.is_full and len(self.waiting) > _half(self.link)
            return self.waiting.popleft()
        frames = receive(self.socket)
        return [] if frames is None else unwrap(frames)

    def reply(self, word: str) -> None:
        send(self.socket, encode(Reply(word), self.header.run if self.header else "", 0.0))

    def ask_for_header(self, now: float) -> None:
        """After a restart, the sender can't know that this end has lost it."""
        if self.header is None and now - self._asked > REPEAT_S / 2:
            self._asked = now
            self.reply("unopened")


class Outlet:
    """The sending end. What the socket won't take goes to `backlog`, is parked, or is shed."""

    def __init__(
        self, link: Link, transport: Transport, folder: Path, counts: Counter[str]
    ) -> None:
        self.link = link
        self.socket = transport.connect(zmq.DEALER, link.address(folder), _half(link))
        self.backlog: deque[OutgoingMessage | Bundle] = deque()
        self.bundles = False  # the port's messages are many and small
        self.bundle_at = math.inf  # when those that are held must go
        self._held: list[Received] = []
        self._bundle_size = 1
        self.peer: Inlet | None = None  # where it is in this thread
        self.open = False  # the receiver has acknowledged the header
        self.ended = False  # the receiver has acknowledged the end, or is gone
        self._counts = counts
        self._lossy = False
        self._parked = ParkedLines()
        self._opening: Opening | None = None
        self._end: OutgoingMessage | None = None
        self._repeat_at = math.inf
        self._was_open = False

    def begin(self, header: Start, budget: Budget, now: float) -> None:
        self._opening = Opening(header, uuid.uuid4().hex)
        self._attached = header.attached
        overflow = self.link.edge.overflow
        self._lossy = overflow == "skip" or (overflow == "shed" and header.paced)
        if overflow == "shed" and not self.link.receiver.expendable:
            self._parked = ParkedLines(budget.backlog(header), _half(self.link))
        self.bundles = self.bundles and self.peer is None
        self._bundle_size = 1 if header.paced or self._lossy else BUNDLE_MESSAGES
        self._repeat_at = now
        self.pump(now)

    def try_send(self, outgoing: OutgoingMessage | Bundle) -> bool:
        return self.open and not self.ended and not self.backlog and self._send(outgoing)

    def offer(self, outgoing: OutgoingMessage) -> None:
        if not self.bundles:
            self._offer(outgoing)
            return
        if not self._held:
            self.bundle_at = outgoing.contents[0][2] + BUNDLE_S
        self._held += outgoing.contents
        if len(self._held) >= self._bundle_size:
            self.send_bundle()

    def send_bundle(self) -> None:
        if self._held:
            self._offer(Bundle(self._held))
            self._held, self.bundle_at = [], math.inf

    def _offer(self, outgoing: OutgoingMessage | Bundle) -> None:
        if self.try_send(outgoing) or self.ended:
            return
        if not (self._lossy and self._was_open):
            self.backlog.append(outgoing)
        elif not self._parked.park(outgoing):
            self._counts[f"shed to {self.link.receiver.name}"] += 1

    def finish(self, end: OutgoingMessage, now: float) -> None:
        self.send_bundle()
        if not self.ended:
            self._end = end
            self.backlog += (*self._parked.waiting, end)
            self._parked.waiting.clear()
            self.pump(now)

    def sever(self) -> None:
        self.ended = True
        self.backlog.clear()
        self._parked.waiting.clear()

    def hear(self, now: float, sticky: Iterable[Message]) -> None:
        """Take in the receiver's replies. A restarted one gets `sticky` with the header."""
        while frames := receive(self.socket):
            try:
                reply, run, _ = decode(frames)
            except MalformedError:
                self._counts["malformed"] += 1
                continue
            if self._opening is None or not isinstance(reply, Reply):
                continue
            ours = run == self._opening.header.run
            if reply.word == "unopened":
                header = replace(self._opening.header, attached=(*self._attached, *sticky))
                self._opening = replace(self._opening, header=header)
                self.open, self._repeat_at = False, now
            elif reply.word == "ready" and ours and not self.open:
                self.open = self._was_open = True
            elif reply.word == "ended" and ours:
                self.sever()

    def pump(self, now: float) -> None:
        """Send what is held, and repeat what has had no answer."""
        if self.ended or self._opening is None:
            return
        while self.open and self.backlog and self._send(self.backlog[0]):
            self.backlog.popleft()
            self._repeat_at = now + REPEAT_S
        self._parked.release(self.try_send)
        if now >= self._repeat_at:
            self._repeat_at = now + REPEAT_S
            if not self.open:
                self._send(OutgoingMessage(self._opening, self._opening.header.run, now))
            elif self._end and not self.backlog:
                self._send(self._end)

    def _send(self, outgoing: OutgoingMessage | Bundle) -> bool:
        if self.peer is None:
            return send(self.socket, outgoing.frames())
        return self.peer.put(outgoing.contents)


class Output:
    """An output port: sends each message down every edge, or to one of an edge's replicas."""

    def __init__(self, sticky: bool) -> None:
        self.groups: list[deque[Outlet]] = []
        self.last: dict[type[Message], Message] = {}  # of each type, if sticky
        self._sticky = sticky

    def emit(self, message: Message, run: str, now: float) -> None:
        if not self.groups:
            return
        outgoing = OutgoingMessage(message, run, now)
        if self._sticky:
            self.last[type(message)] = message
        for group in self.groups:
            if len(group) == 1:
                group[0].offer(outgoing)
                continue
            for _ in range(len(group)):
                group.rotate(-1)
                if group[0].try_send(outgoing):
                    break
            else:
                min(group, key=_out_of_service).offer(outgoing)


def _out_of_service(outlet: Outlet) -> tuple[bool, bool]:
    return outlet.ended, not outlet.open


def _half(link: Link) -> int:
    """ZeroMQ queues at both ends of a link."""
    return (link.edge.queue + 1) // 2
