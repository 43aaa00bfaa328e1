"""RTU framing, without I/O. A body is a frame without its checksum.

Frames are found by their content, not by the silence around them: USB adapters and FIFOs
deliver them in pieces, and a floating line adds 00 and FF bytes.
"""

from .crc import TABLE, crc16


class Rtu:
    def frame(self, body: bytes) -> bytes:
        crc = crc16(body, len(body), TABLE)
        return body + bytes((crc & 0xFF, crc >> 8))

    def frame_size(self, body_size: int) -> int:
        return body_size + 2

    def opening(self, head: bytes) -> bytes:
        """How a frame whose body starts with `head` starts on the wire."""
        return head

    def replies(self, data: bytes) -> "list[bytes]":
        """The body of every valid reply in `data`."""
        bodies = []
        at, end = 0, len(data)
        while at + 5 <= end:
            function = data[at + 1]
            if function in (3, 4):
                size = 5 + data[at + 2]
            else:
                size = 8 if function in (6, 16) else 5 if 0x80 < function <= 0x90 else 0
            if size and at + size <= end and not crc16(data[at:] if at else data, size, TABLE):
                bodies.append(data[at : at + size - 2])
                at += size
            else:
                at += 1
        return bodies

    def holds_damaged(self, data: bytes, head: bytes, size: int) -> bool:
        """Whether `data` is what remains of the reply that starts with `head`."""
        if head in data:
            return True
        return len(data) == size and not crc16(head + data[len(head) :], size, TABLE)
