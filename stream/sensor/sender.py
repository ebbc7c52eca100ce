"""The sending side of the wire protocol, for camera drivers written in Python."""

import contextlib
import os
import threading
import time as clock
import uuid
from collections.abc import Mapping
from typing import Any, Self

import msgpack
import numpy as np
import zmq
from numpy.typing import ArrayLike, DTypeLike

from swathmix.core.arrays import Array
from swathmix.core.errors import InputError
from swathmix.core.navigation import NAV_FIELDS
from swathmix.stream.sensor import wire
from swathmix.stream.transport.codec import MalformedError, unpack_header
from swathmix.stream.transport.sockets import COPY_BELOW_BYTES, Transport, receive, send

ALIVE_S = 0.25
QUEUE_LINES, QUEUE_S, QUEUE_BYTES = 256, 2.0, 256 << 20


class Sensor:
    """One acquisition, sent to `swathmix run tcp://HOST:PORT`.

    Entering waits up to `timeout_s` until the pipeline is ready, and leaving until it has closed
    the recording; either raises TimeoutError if it doesn't. `send` never blocks: once `queue`
    lines are waiting it discards the new one, counts it in `unsent`, and the recording shows it
    as missing. Room comes back half a queue at a time, so make `queue` twice the longest burst.
    With `paced=False`, for data that can wait, `send` waits for room instead.

    If the pipeline refuses the sensor or fails, entering or leaving raises ValueError with the
    reason. If the block raises, the recording says that the sensor failed.
    """

    def __init__(
        self,
        address: str,
        *,
        samples: int,
        bands: int,
        dtype: DTypeLike = "uint16",
        layout: str = "bip",
        line_rate_hz: float | None = None,
        wavelengths: ArrayLike | None = None,
        fwhm: ArrayLike | None = None,
        good_bands: ArrayLike | None = None,
        scale: float = 1.0,
        nodata: float | None = None,
        metadata: Mapping[str, str] | None = None,
        paced: bool = True,
        keys: str | os.PathLike[str] | None = None,
        queue: int | None = None,
        timeout_s: float = 120.0,
        first_line: int | None = 0,
    ) -> None:
        self.unsent = 0
        self._address, self._keys, self._timeout_s = address, keys, timeout_s
        self._run = uuid.uuid4().hex
        by_band = {"wavelengths_nm": wavelengths, "fwhm_nm": fwhm, "good_bands": good_bands}
        self._start: dict[str, Any] = {
            "version": wire.VERSION,
            "samples": int(samples),
            "bands": int(bands),
            "dtype": np.dtype(dtype).name,
            "layout": layout,
            "line_period_s": 1 / float(line_rate_hz) if line_rate_hz else None,
            "scale": float(scale),
            "nodata": None if nodata is None else float(nodata),
            "metadata": dict(metadata or {}),
            "paced": paced,
            "first_line": int(first_line or 0),
            "clock": wire.clock_id(),
            **{k: np.asarray(v, float).tolist() for k, v in by_band.items() if v is not None},
        }
        try:
            self._first = self._lines = wire.whole(self._start, "first_line", 0, 2**62)
            self._format = wire.read_start({**self._start, "run": self._run}, "").format
        except MalformedError as error:
            raise InputError(f"cannot describe this sensor: {error}") from None
        self._dtype = np.dtype(self._format.dtype)
        self._line_bytes = self._format.line_bytes
        through_a_pause = min(QUEUE_S * (line_rate_hz or 0), QUEUE_BYTES / self._line_bytes)
        self._queue = max(QUEUE_LINES, int(through_a_pause)) if queue is None else queue
        self._offset = None if first_line is None else 0  # of the camera's count from the wire's
        self._heard: dict[str, str] = {}
        self._lock = threading.Lock()  # held only over calls that don't wait
        self._leaving = threading.Event()

    def __enter__(self) -> Self:
        self._transport = Transport(self._keys)
        try:
            self._socket = self._transport.connect(zmq.DEALER, self._address, self._queue)
            self._repeat_until("ready", "start", self._start)
        except BaseException:
            self._transport.close()
            raise
        self._keeper = threading.Thread(target=self._keep_alive, daemon=True)
        self._keeper.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        self._leaving.set()
        self._keeper.join()
        try:
            if error is None:
                self._repeat_until("done", "end", {"lines": self._lines})
            else:
                self._timeout_s = min(self._timeout_s, 2.0)
                with contextlib.suppress(TimeoutError, InputError):
                    self._repeat_until("done", "end", {"lines": self._lines, **_ending(error)})
        finally:
            self._transport.close()

    @property
    def closed(self) -> bool:
        """Whether the pipeline has ended this acquisition, so that no more lines are taken."""
        return "done" in self._heard or "refused" in self._heard

    def send(
        self,
        line: ArrayLike | bytes | bytearray | memoryview,
        *,
        number: int | None = None,
        time: float | None = None,
        nav: Mapping[str, float | None] | None = None,
    ) -> bool:
        """Queue a copy of a line, and return whether there was room.

        `line` is (samples, bands), or (bands, samples) for the layout "bil", or a buffer of
        those values. `number` is the camera's frame count, and defaults to the next; `time` is
        when it was acquired, on `time.monotonic`, and defaults to now. `nav` is where the
        platform then was: `lat`, `lon`, `height_m`, `roll_deg`, `pitch_deg` and `heading_deg`.
        Leave it out, or give NaN, for a line that has no fix.
        """
        fields: dict[str, Any] = {} if nav is None else {"nav": _as_nav(nav)}
        line, number = self._as_line(line), self._on_the_wire(number)
        self._lines = max(self._lines, number + 1)
        fields["number"] = number
        fields["time"] = clock.monotonic() if time is None else float(time)
        pinned = self._line_bytes >= COPY_BELOW_BYTES  # else ZeroMQ copies it
        copy = np.array(line, self._dtype, order="C", copy=pinned or None)
        deadline = clock.monotonic() + self._timeout_s
        while not self.closed:
            if self._say("line", fields, copy):
                return True
            if self._start["paced"]:
                break
            if clock.monotonic() > deadline:
                raise TimeoutError(f"{self._address} took no line for {self._timeout_s:g} s")
            clock.sleep(0.002)
        self.unsent += 1
        return False

    def _as_line(self, given: Any) -> Array:
        line = np.asarray(memoryview(given) if isinstance(given, bytes) else given)
        if line.ndim == 1 and line.dtype in (self._dtype, "u1", "i1", "S1"):
            if line.nbytes != self._line_bytes:
                raise InputError(
                    f"a line must be {self._line_bytes} bytes, not {line.nbytes}; "
                    "check the sensor's samples, bands and dtype"
                )
            line = np.ascontiguousarray(line).view(self._dtype).reshape(self._format.shape)
        if line.shape == self._format.shape and not np.can_cast(line.dtype, self._dtype):
            raise InputError(
                f"a line must be {self._dtype}, not {line.dtype}; convert it, or give the sensor "
                f'dtype="{line.dtype.name}"'
            )
        if line.shape != self._format.shape:
            raise InputError(
                f"a line must be {self._format.shape} {self._dtype}, not {line.shape} "
                f"{line.dtype}; check the sensor's samples, bands and layout"
            )
        return line

    def _on_the_wire(self, number: int | None) -> int:
        if self._offset is None:
            self._offset = int(number or 0)
        if number is None:
            return self._lines
        counted = int(number) - self._offset
        # Later strays are the pipeline's to count and skip, but this one would lose every line.
        if self._lines == self._first and counted - self._first > wire.MAX_JUMP_LINES:
            raise InputError(
                f"the first line's number, {number}, is too far from {self._first}; "
                "pass first_line=None to Sensor, to start at the camera's own count"
            )
        return counted

    def _say(self, kind: str, fields: Mapping[str, Any], *frames: Any) -> bool:
        header = msgpack.packb(
            {"type": kind, "run": self._run, "time": clock.monotonic(), **fields}
        )
        with self._lock:
            return send(self._socket, [header, *frames])

    def _listen(self) -> None:
        with self._lock:
            replies = list(iter(lambda: receive(self._socket), None))
        for frames in replies:
            with contextlib.suppress(MalformedError, TypeError, LookupError):
                if (reply := unpack_header(frames[0]))["run"] == self._run:
                    self._heard[reply["type"]] = str(reply.get("reason"))
        resumed = {**self._start, "first_line": self._lines}
        if self._heard.pop("unknown", None) and not self._say("start", resumed):
            self._heard["unknown"] = "the pipeline was restarted and still needs the start"

    def _keep_alive(self) -> None:
        while not self._leaving.wait(ALIVE_S):
            self._listen()
            self._say("alive", {})

    def _repeat_until(self, answer: str, kind: str, fields: Mapping[str, Any]) -> None:
        deadline, repeat_at = clock.monotonic() + self._timeout_s, 0.0
        while answer not in self._heard:
            if "refused" in self._heard:
                what = "refused this sensor" if kind == "start" else "has failed"
                raise InputError(f"{self._address} {what}: {self._heard['refused']}")
            if (now := clock.monotonic()) > deadline and kind == "start" and "busy" in self._heard:
                raise TimeoutError(f"{self._address} is recording another sensor; wait for its end")
            if now > deadline:
                raise TimeoutError(
                    f"no answer from {self._address} in {self._timeout_s:g} s; check that "
                    "`swathmix run` listens there, with the same keys"
                )
            if now >= repeat_at and self._say(kind, fields):
                repeat_at = now + ALIVE_S
            self._pause()
            self._listen()

    def _pause(self) -> None:
        self._socket.poll(10)


def _as_nav(given: Any) -> dict[str, float | None]:
    try:
        nav = {name: None if given[name] is None else float(given[name]) for name in NAV_FIELDS}
    except (LookupError, TypeError, ValueError):
        raise InputError(f"nav must have a number for each of {', '.join(NAV_FIELDS)}") from None
    try:
        wire.read_nav(nav)
    except MalformedError as error:
        raise InputError(f"{error}; give NaN if there is no fix") from None
    return nav


def _ending(error: BaseException) -> dict[str, str]:
    """What an `end` says of the error that left the block. Ctrl-C is a stop, and no failure."""
    exits_well = isinstance(error, SystemExit) and not error.code
    if exits_well or isinstance(error, KeyboardInterrupt | GeneratorExit):
        return {"reason": "stopped"}
    text = f"{type(error).__name__}: {error}"[: wire.MAX_ERROR_CHARACTERS]
    return {"reason": "failed", "error": text.encode(errors="replace").decode()}
