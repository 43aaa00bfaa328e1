"""The devices on one wire, and what they send back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .device import Device
from .framing import LineSetting, unwrap, wrap

Burst = tuple[float, bytes]  # seconds from the end of the request, and bytes sent back to back


@dataclass
class Reply:
    device: Device
    request: bytes  # the message, without its framing
    frame: bytes
    delay: float
    line: LineSetting
    now: float


class Bus:
    def __init__(self, devices: Iterable[Device] = (), *, echo: bool = False) -> None:
        self.devices = list(devices)
        self.echo = echo  # the master hears itself, as on an EVO's single COM wire
        # Decides what becomes of a reply; None leaves it alone.
        self.fault: Callable[[Reply], list[Burst] | None] | None = None
        # Sees each valid request; returning False loses it on the way.
        self.on_request: Callable[[bytes, float], bool | None] | None = None

    def exchange(self, frame: bytes, line: LineSetting | None, now: float) -> list[Burst]:
        """What follows a request that ends at `now`. The echo is left to the caller."""
        message, dialects = unwrap(frame)
        if not dialects or (self.on_request and self.on_request(message, now) is False):
            return []
        bursts: list[Burst] = []
        timing = line or LineSetting()
        for device in self.devices:
            if not (device.plugged and device.hears(line, dialects)):
                continue
            answer = device.handle(message, now) if device.answers_to(message[0]) else None
            if answer is None:
                continue
            delay = max(device.reply_delay, timing.gap_s, device.busy_until - now)
            reply = Reply(device, message, wrap(answer, device.dialect), delay, timing, now)
            device.busy_until = now + delay + len(reply.frame) * timing.char_s + timing.gap_s
            altered = self.fault(reply) if self.fault else None
            bursts += [(delay, reply.frame)] if altered is None else altered
        return bursts
