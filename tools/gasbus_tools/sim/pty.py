"""A simulated bus behind a pseudo-terminal, in real time. Not for Windows."""

import os
import select
import threading
import time
import tty

from .bus import Bus
from .framing import LineSetting, unwrap
from .timeline import Timeline

_FRAME_SILENCE_S = 0.05


class PtyBus:
    """`path` behaves like a USB-RS485 adapter. A pty has no baud rate and no parity."""

    def __init__(self, bus: Bus) -> None:
        self.bus = bus
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path = os.ttyname(self._theirs)
        self._started = time.monotonic()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self) -> "PtyBus":
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)

    def now(self) -> float:
        return time.monotonic() - self._started

    def _serve(self) -> None:
        outgoing, request, char_s = Timeline(), b"", LineSetting(115200).char_s
        while not self._closing.is_set():
            due = outgoing.time_of(1)
            wait = _FRAME_SILENCE_S if due is None else min(_FRAME_SILENCE_S, due - self.now())
            if select.select([self._ours], [], [], max(0.0, wait))[0]:
                request += os.read(self._ours, 1024)
                if unwrap(request)[1]:
                    if self.bus.echo:
                        self._send(request)
                    outgoing.add(self.bus.exchange(request, None, self.now()), self.now(), char_s)
                    request = b""
            elif wait == _FRAME_SILENCE_S:
                request = b""
            self._send(outgoing.take(outgoing.count(self.now())))

    def _send(self, data: bytes) -> None:
        if data and select.select([], [self._ours], [], 0)[1]:
            os.write(self._ours, data)
