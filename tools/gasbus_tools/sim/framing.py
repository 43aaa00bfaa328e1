"""Modbus serial framing as a slave sees it, computed bit by bit."""

from functools import lru_cache
from typing import NamedTuple


class LineSetting(NamedTuple):
    baud: int = 9600
    framing: str = "8N1"

    @property
    def char_s(self) -> float:
        data, parity, stop = self.framing[0], self.framing[1], self.framing[2]
        return (1 + int(data) + (parity != "N") + int(stop)) / self.baud

    @property
    def gap_s(self) -> float:
        return 0.00175 if self.baud > 19200 else 3.5 * self.char_s


def crc(message: bytes) -> bytes:
    register = 0xFFFF
    for byte in message:
        register ^= byte
        for _ in range(8):
            carry = register & 1
            register >>= 1
            if carry:
                register ^= 0xA001
    return register.to_bytes(2, "little")


def wrap(message: bytes, dialect: str) -> bytes:
    if dialect == "rtu":
        return message + crc(message)
    digits = message.hex().upper()
    total = sum(digits.encode()) if dialect == "ascii_smartgas" else sum(message)
    return f":{digits}{(256 - total) % 256:02X}\r\n".encode()


@lru_cache(maxsize=4096)
def unwrap(frame: bytes) -> tuple[bytes, tuple[str, ...]]:
    """The message, and the dialects in which the frame is valid (none, if it is damaged)."""
    if frame.startswith(b":") and frame.endswith(b"\r\n"):
        try:
            message = bytes.fromhex(frame[1:-4].decode())
        except ValueError:
            message = b""
        dialects = tuple(d for d in ("ascii", "ascii_smartgas") if wrap(message, d) == frame)
        if dialects and len(message) >= 2:
            return message, dialects
    if len(frame) >= 4 and wrap(frame[:-2], "rtu") == frame:
        return frame[:-2], ("rtu",)
    return b"", ()
