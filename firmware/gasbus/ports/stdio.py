"""Console input on a board, without blocking or allocating."""

import select
import sys


class Input:
    def __init__(self) -> None:
        poller = select.poll()
        poller.register(sys.stdin, select.POLLIN)
        self._ready = poller.ipoll
        self._readinto = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self._byte = bytearray(1)

    def read(self) -> int:
        for _ in self._ready(0):
            if self._readinto(self._byte):
                return self._byte[0]
        return -1
