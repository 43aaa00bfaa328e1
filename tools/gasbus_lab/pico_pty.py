"""The emulated Pico's USB console as a pty, for programs that expect a serial port."""

import os
import select
import threading
import tty

from .pico import Pico

_SLICE_S = 0.001  # of simulated time


class PicoPty:
    """Runs the Pico in a thread. Unlike a real port, the pty stays through a reset."""

    def __init__(self, pico: Pico) -> None:
        self._pico = pico
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path = os.ttyname(self._theirs)
        self._closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "PicoPty":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)

    def _run(self) -> None:
        usb = self._pico.usb
        sent = len(usb.output)
        while not self._closing:
            readable, writable, _ = select.select([self._ours], [self._ours], [], 0)
            if readable:
                usb.type(os.read(self._ours, 4096))
            if writable and sent < len(usb.output):
                sent += os.write(self._ours, usb.output[sent:])
            self._pico.run(_SLICE_S)
