"""The whole firmware on a simulated bus and a simulated clock."""

import json
from collections.abc import Callable, Iterable
from typing import Any

from gasbus import Controller
from gasbus.ports.files import Files
from gasbus.service import Service
from gasbus_tools.sim import Bus, Device
from gasbus_tools.sim.port import SimPort, SimulatedClock

Message = dict[str, Any]


class Rig:
    def __init__(
        self,
        devices: Iterable[Device] = (),
        *,
        echo: bool = False,
        start_s: float = 0.0,
        files: Files | None = None,
        **config: Any,
    ) -> None:
        """Unless `config` or `files` say otherwise, every device is configured by address."""
        self.bus = Bus(devices, echo=echo)
        self.clock = SimulatedClock(start_s)
        self.port = SimPort(self.bus, self.clock, files)
        config.setdefault("sensors", [entry_for(device) for device in self.bus.devices])
        self.controller = Controller(None if files else config, port=self.port, console=True)
        self.service = Service(self.controller)
        self.messages: list[Message] = []  # each with the time at which it arrived, as `at`
        self.requests: list[tuple[float, bytes]] = []
        self.port.wire.on_send = lambda frame: self.requests.append((self.now, frame))
        self.host_reads = True
        self._last_id = 0

    @property
    def now(self) -> float:
        return self.clock.seconds

    def run(
        self, seconds: float, until: Callable[[Message], object] | None = None
    ) -> list[Message]:
        """The messages of the next `seconds`, or up to the first that `until` accepts."""
        first, deadline = len(self.messages), self.now + seconds

        def go_on() -> bool:
            while self.host_reads and self.port.printed.qsize():
                self.messages.append(json.loads(self.port.printed.get()) | {"at": self.now})
                if until and until(self.messages[-1]):
                    return False
            return self.now < deadline

        self.service.run_while(go_on)
        return self.messages[first:]

    def readings(self, seconds: float, addr: int | None = None) -> list[Message]:
        messages = self.run(seconds)
        return [m for m in messages if m["type"] == "reading" and addr in (None, m["addr"])]

    def next_reading(self, addr: int | None = None) -> Message:
        return self.wait_for(lambda m: m["type"] == "reading" and addr in (None, m["addr"]), 60)

    def events(self, name: str) -> list[Message]:
        return [message for message in self.messages if message.get("event") == name]

    def wait_for(self, wanted: Callable[[Message], object], seconds: float) -> Message:
        messages = self.run(seconds, wanted)
        if not messages or not wanted(messages[-1]):
            raise TimeoutError(f"nothing suitable in {seconds} s; the last were {messages[-3:]}")
        return messages[-1]

    def type(self, data: bytes) -> None:
        self.port.typed.extend(data)

    def send(self, cmd: str, **arguments: Any) -> int:
        self._last_id += 1
        self.type(json.dumps({"id": self._last_id, "cmd": cmd, **arguments}).encode() + b"\n")
        return self._last_id

    def reply(self, request_id: int | None, seconds: float = 4000) -> Message:
        def is_it(message: Message) -> bool:
            return bool(message["type"] == "reply" and message["id"] == request_id)

        earlier = [m for m in self.messages if is_it(m)] if request_id else []
        return earlier[0] if earlier else self.wait_for(is_it, seconds)

    def ask(self, cmd: str, **arguments: Any) -> Message:
        return self.reply(self.send(cmd, **arguments))


def entry_for(device: Device) -> dict[str, Any]:
    entry: dict[str, Any] = {"addr": device.addr}
    return entry | (
        {"baud": device.line.baud, "framing": device.line.framing} if device.line else {}
    )
