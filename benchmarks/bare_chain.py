"""The limit for the pipeline: a sender, a relay and a receiver that move lines and do no work.

The links are those of the pipeline: tcp on loopback from the sensor, then ipc. Nothing is copied.
With `work`, the relay calls the pipeline's kernels and sends on their results. That is the most
that the pipeline could do if its runtime, its learning and its recording all cost nothing.
"""

import json
import struct
import subprocess
import sys
import tempfile
import time

import numpy as np
import zmq

QUEUE = 32
TIME = struct.Struct("d")


def run_chain(path, line_bytes, lines, address, rate_hz=0, work=()):
    """Send the lines of a raw file, looped. Return lines/s, and each line's latency in ms.

    `work` is the file's header and a library.
    """
    with tempfile.TemporaryDirectory() as folder:
        inner = f"ipc://{folder}/relay"
        roles = (
            ("receive", inner, lines),
            ("relay", address, inner, *map(str, work)),
            ("send", address, str(path), line_bytes, lines, rate_hz),
        )
        processes = [
            subprocess.Popen([sys.executable, __file__, json.dumps(role)], stdout=subprocess.PIPE)
            for role in roles
        ]
        try:
            sent, arrived = np.frombuffer(processes[0].communicate()[0]).reshape(-1, 2).T
        finally:
            for process in processes:
                process.kill()
                process.wait()
    return lines / (arrived[-1] - sent[0]), (arrived - sent) * 1e3


def _socket(kind):
    socket = zmq.Context.instance().socket(kind)
    socket.hwm = QUEUE
    return socket


def send(address, path, line_bytes, lines, rate_hz):
    preloaded = np.memmap(path, np.uint8, "r").reshape(-1, line_bytes)
    preloaded.max()  # pages it in
    socket = _socket(zmq.PUSH)
    socket.immediate = True
    socket.connect(address)
    socket.send_multipart([TIME.pack(0), preloaded[0]])  # not counted; it waits for the link
    start = time.monotonic() + 0.5
    time.sleep(0.5)
    for number in range(lines):
        due = start + number / rate_hz if rate_hz else time.monotonic()
        if (wait_s := due - time.monotonic()) > 0:
            time.sleep(wait_s)
        socket.send(TIME.pack(due), zmq.SNDMORE)
        socket.send(preloaded[number % len(preloaded)], copy=False)
    time.sleep(600)  # until killed: closing could lose the last lines


def relay(address, inner, *work):
    change = _unmixing(*work) if work else lambda line: line
    near, far = _socket(zmq.PULL), _socket(zmq.PUSH)
    near.bind(address)
    far.connect(inner)
    while True:
        far.send(near.recv(), zmq.SNDMORE)
        far.send(change(near.recv(copy=False)), copy=False)


def _unmixing(header, library):
    """From a line's bytes to those of its layers, as the pipeline's defaults make them."""
    from swathmix.formats.library import read_library
    from swathmix.ops.learning.scene.background import describe_background
    from swathmix.ops.learning.scene.survey import survey_of
    from swathmix.ops.messages import Model
    from swathmix.ops.unmixing.brightness import usual_weight
    from swathmix.ops.unmixing.model_unmixer import ModelUnmixer, UnmixSetup
    from swathmix.ops.unmixing.quicklook import Quicklook
    from swathmix.sim.playback import Playback, PlaybackSettings

    np.empty(16 << 20, np.uint8)  # as the pipeline does, so that glibc keeps the lines' buffers
    playback, known = Playback(PlaybackSettings(path=header)), read_library(library)
    stored, spectra = playback.header.format, known.spectra
    pixels, noise = stored.pixels(playback.line(0)) / stored.scale, np.full(stored.bands, 1e-4)
    background = describe_background(pixels, survey_of(pixels, noise), stored.good)
    columns = tuple(range(len(spectra)))
    model = Model(0, 0, spectra, columns, known.names, noise, background, usual_weight(spectra))
    setup = UnmixSetup(stored, "nnsto", "auto", anomaly=True, quicklook=Quicklook(stored, None))
    unmixer = ModelUnmixer(setup, model)

    def unmix(line):
        layers = unmixer.unmix(np.ndarray(stored.shape, stored.dtype, line), 0).layers
        return b"".join(layers.values())

    unmix(playback.line(0))
    return unmix


def receive(inner, lines):
    socket, times = _socket(zmq.PULL), np.empty((lines, 2))
    socket.bind(inner)
    socket.recv_multipart()
    for number in range(lines):
        (sent,) = TIME.unpack(socket.recv())
        socket.recv(copy=False)
        times[number] = sent, time.monotonic()
    sys.stdout.buffer.write(times.tobytes())


if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv[1])
    {"send": send, "relay": relay, "receive": receive}[name](*arguments)
