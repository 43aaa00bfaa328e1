"""Some other Modbus device on the same wire."""

from .device import ILLEGAL_ADDRESS, Device, Rejected
from .framing import LineSetting


class Probe(Device):
    functions = (3, 4)

    def __init__(self, addr: int, registers: dict[int, int], function: int = 3) -> None:
        super().__init__(addr, LineSetting(), [])
        self.registers = registers
        self.function = function

    def read(self, function: int, register: int) -> int:
        if function != self.function or register not in self.registers:
            raise Rejected(ILLEGAL_ADDRESS)
        return self.registers[register]
