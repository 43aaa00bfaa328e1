"""A bus that misbehaves in every known way, and a judge of what the firmware makes of it."""

from collections import Counter, deque
from collections.abc import Callable
from itertools import count
from random import Random
from typing import Any

from gasbus_tools.sim import Bus, Cell, Device, DuctCo2, Evo, RaGas, Silarex, faults
from gasbus_tools.sim.bus import Burst, Reply
from gasbus_tools.sim.framing import unwrap
from gasbus_tools.sim.smartgas import Optics
from gasbus_tools.sim.timeline import Timeline

KINDS = (*faults.KINDS, "unplug", "swap")

_UNITS = {2: ("ppm", 10), 3: ("ppm", 1), 5: ("vol%", 100), 8: ("%LEL", 10)}
_REMEMBERED = 64


class Channel:
    """Holds another value each time that it is asked, so that a stale one shows."""

    def __init__(self, gas: str, unit_code: int, lowest: int) -> None:
        self.gas, self.unit_code = gas, unit_code
        self.unit, self._counts_per_unit = _UNITS[unit_code]
        self.held: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)
        self.cell = Cell(self._value)
        self._lowest, self._steps = lowest, count()

    def _value(self, now: float) -> float:
        if not self.held or self.held[-1][0] != now:
            self.held.append((now, (self._lowest + next(self._steps) % 97) / self._counts_per_unit))
        return self.held[-1][1]


def _fools_the_checksum(bursts: list[Burst], reply: Reply) -> bool:
    wire = Timeline()
    wire.add(bursts, 0, reply.line.char_s)
    received = wire.take(len(reply.frame))
    return received != reply.frame and bool(unwrap(received)[1])


class Ordeal:
    def __init__(self, sensors: int, choose: Callable[[], str | None], seed: int = 1) -> None:
        """`choose` names the fault for each reply, or None."""
        self.bus = Bus()
        self.bus.fault = self._interfere
        self.bus.on_request = self._reconnect
        self.injected: Counter[str] = Counter()
        self.qualities: Counter[str] = Counter()
        self.wrong: list[dict[str, Any]] = []
        self.passed_checksum = 0  # spoilt frames with a valid checksum
        self.wrong_by_checksum = 0
        self._choose = choose
        self._random = Random(seed)
        self._serials = count(1)
        self._channels: dict[int, deque[list[Channel]]] = {}  # by address, earlier devices too
        self._away: dict[Device, float] = {}
        self._fooled_at: dict[int, float] = {}
        for addr in range(1, sensors + 1):
            self.bus.devices.append(self._new_device(addr, addr % 4))

    def config(self) -> dict[str, Any]:
        sensors = [{"addr": device.addr} for device in self.bus.devices]
        return {"interval_ms": 0, "sensors": sensors}

    def judge(self, reading: dict[str, Any], started_s: float) -> None:
        """Each number must be one that its channel held at or after the reading's `t_ms`."""
        self.qualities[reading["quality"]] += 1
        shown = reading["channels"]
        if all(channel["value"] is None for channel in shown):
            return
        earliest = started_s + reading["t_ms"] / 1000 - 0.002
        for channels in self._channels[reading["addr"]]:
            if len(channels) == len(shown) and all(
                (real.gas, real.unit) == (seen["gas"], seen["unit"])
                and any(
                    at >= earliest and value == seen["value"] for at, value in reversed(real.held)
                )
                for real, seen in zip(channels, shown, strict=True)
            ):
                return
        if abs(self._fooled_at.get(reading["addr"], -1e9) - earliest) < 10:
            self.wrong_by_checksum += 1
        else:
            self.wrong.append(reading)

    def _new_device(self, addr: int, family: int) -> Device:
        random, lowest = self._random, 100 * (addr % 8 + 1)
        device: Device
        if family == 0:
            channels = [Channel("CO", 3, lowest)]
            device = RaGas(addr, channels[0].cell, revision=random.choice(("V1.0", "REV1_0")))
            device.holding[98] = next(self._serials)
        elif family == 1:
            channels = [
                Channel(gas, random.choice(list(_UNITS)), lowest + 1000 * index)
                for index, gas in enumerate(("CO2", "CO", "CH4"))
            ]
            device = Silarex(addr, [Optics(c.gas, c.cell, c.unit_code) for c in channels])
            device.serial = str(next(self._serials))
        elif family == 2:
            channels = [Channel(random.choice(("CO2", "SF6")), random.choice(list(_UNITS)), lowest)]
            (only,) = channels
            device = Evo(addr, only.cell, gas=only.gas, unit_code=only.unit_code)
            device.serial = str(next(self._serials))
        else:
            channels = [Channel("CO2", 3, lowest)]
            device = DuctCo2(addr, channels[0].cell, first_register=random.randrange(2))
            device.line = RaGas(1).line  # on the same settings as the others
        self._channels.setdefault(addr, deque(maxlen=2)).append(channels)
        return device

    def _interfere(self, reply: Reply) -> list[Burst] | None:
        kind = self._choose()
        if kind is None:
            return None
        self.injected[kind] += 1
        if kind in faults.KINDS:
            bursts = faults.KINDS[kind](reply, self._random)
            if kind in ("garbled", "collision") and _fools_the_checksum(bursts, reply):
                self.passed_checksum += 1
                self._fooled_at[reply.device.addr] = reply.now
            return bursts
        device = reply.device
        if kind == "swap":
            index = self.bus.devices.index(device)
            device = self.bus.devices[index] = self._new_device(
                device.addr, self._random.randrange(4)
            )
        device.plugged = False
        self._away[device] = reply.now + self._random.uniform(0.2, 20)
        return []

    def _reconnect(self, _message: bytes, now: float) -> None:
        for device, back_at in list(self._away.items()):
            if now >= back_at:
                device.plugged = True
                del self._away[device]
