"""The duct CO2 transmitter with a Telaire 6613."""

from .device import ILLEGAL_ADDRESS, Device, Rejected
from .framing import LineSetting
from .gas import Cell

OK, WARM_UP, OVER_RANGE = 1, 3, 6
REFUSED = 0xEEEE


class DuctCo2(Device):
    functions = (3, 16)

    def __init__(self, addr: int, cell: Cell | None = None, *, first_register: int = 0) -> None:
        """`first_register` is the wire address of the manual's register 1."""
        super().__init__(addr, LineSetting(9600, "8E1"), [cell or Cell(612)])
        self.first_register = first_register
        self.address_switch = 0
        self.altitude = 0
        self.forced_state: int | None = None
        self._command = {4: 0, 5: 0, 6: 0}
        self._frames = self._exceptions = 0

    def handle(self, message: bytes, now: float) -> bytes | None:
        if now - self.powered_at < 0.5:
            return None
        self._frames += 1
        return super().handle(message, now)

    def refusal(self, message: bytes, code: int) -> bytes | None:
        self._exceptions += 1
        return super().refusal(message, code)

    def read(self, function: int, register: int) -> int:
        number = register - self.first_register + 1
        if number in (1, 12):
            return round(self.cells[0].signal(self.now))
        if number == 2:
            return self._state()
        table = {3: 1000, 7: self._frames, 8: self._exceptions, 9: 0, 10: 0, 11: 0} | self._command
        if number not in table:
            raise Rejected(ILLEGAL_ADDRESS)
        return table[number]

    def write(self, register: int, value: int) -> None:
        number = register - self.first_register + 1
        if number not in self._command:
            raise Rejected(ILLEGAL_ADDRESS)
        self._command[number] = value

    def write_many(self, first: int, values: list[int]) -> None:
        super().write_many(first, values)
        if self._command[4] == 1234:
            self._command[4] = 0
            if not self._execute(self._command[5], self._command[6]):
                self._command[5] = REFUSED

    def _state(self) -> int:
        if self.forced_state is not None:
            return self.forced_state
        if self.now - self.powered_at < 120:
            return WARM_UP
        return OVER_RANGE if self.cells[0].signal(self.now) > 2000 else OK

    def _execute(self, command: int, parameter: int) -> bool:
        assert self.line
        baud, framing = self.line
        if command == 1 and 1 <= parameter <= 247:
            self.addr = self.address_switch or parameter
        elif command == 2 and parameter in (96, 192, 384, 576, 1152):
            self.line = LineSetting(parameter * 100, framing)
        elif command == 3 and parameter <= 2:
            self.line = LineSetting(baud, "8" + "NEO"[parameter] + framing[2])
        elif command == 4 and parameter in (1, 2):
            self.line = LineSetting(baud, framing[:2] + str(parameter))
        elif command == 5 and parameter <= 2500:
            self.altitude = parameter
        elif command == 6 and parameter == 1:
            self.power_up(self.now)
        else:
            return False
        return True
