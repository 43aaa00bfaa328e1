"""RA-GAS Sensor-MB-NE4, in both board revisions."""

from .device import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Device, Rejected
from .framing import LineSetting
from .gas import Cell

RANGES = {10: 1000, 12: 300, 20: 250, 30: 20, 40: 1000, 42: 100, 50: 10, 60: 100}
BAUDS = [2400, 9600, 19200, 38400]
FRAMINGS = ["8N1", "8O1", "8O2", "8E1", "8E2"]
OFF = 11111
ZERO_ADC, FULL_ADC = 1500, 11500


class RaGas(Device):
    functions = (3, 4, 6, 16)
    most_registers = 9

    def __init__(
        self, addr: int, cell: Cell | None = None, *, mode: int = 10, revision: str = "V1.0"
    ) -> None:
        super().__init__(addr, LineSetting(), [cell or Cell(35)])
        self.mode = mode
        self.temperature = 23.4
        self.forced_status = 0
        self.moves_on_restart = False  # the manual does not say when line settings apply
        old = revision == "V1.0"
        self.control = 49 if old else 79
        self.curve = range(30, 37) if old else range(50, 57)
        self.adc_override = 42 if old else 34
        self._diagnostics = range(40, 47) if old else range(32, 39)
        self._range = RANGES.get(mode, 1000)
        self._unlocked_at: float | None = None
        control = self.control
        # Register: lowest, highest, default
        self._table = {
            0: (0, 65535, 0),
            2: (0, 10000, OFF),
            3: (0, 2500, OFF),
            4: (-200, 600, OFF),
            10: (0, 16383, ZERO_ADC),
            11: (0, 0, 0),
            12: (0, 16383, FULL_ADC),
            13: (0, 10000, self._range),
            15: (0, 10000, 0),
            16: (0, 2500, 400),
            17: (0, 10000, self._range),
            18: (0, 2500, 2000),
            self.adc_override: (0, 16000, OFF),
            control: (0, 65535, 0),
            control + 1: (1, 247, 1),
            control + 2: (0, 3, 1),
            control + 3: (0, 4, 0),
            control + 4: (10, 1000, 180),
            control + 5: (10, 1000, 900),
            95: (0, 256, 0),
            96: (0, 65535, 7),
            97: (0, 65535, 1234),
            98: (0, 65535, 4000 + addr),
            99: (0, 65535, mode),
        }
        self._table |= dict.fromkeys(self.curve, (50, 200, 100))
        self._table |= dict.fromkeys(range(20, 30), (0, 13, 0)) if old else {}
        self.holding = {register: default for register, (_, _, default) in self._table.items()}
        self.holding[control + 1] = addr

    def power_up(self, now: float) -> None:
        super().power_up(now)
        self.holding[96] += 1
        self.holding |= dict.fromkeys((2, 3, 4, self.adc_override), OFF)
        self._unlocked_at = None
        self._take_line_settings()

    def handle(self, message: bytes, now: float) -> bytes | None:
        return None if now - self.powered_at < 0.5 else super().handle(message, now)

    def refusal(self, message: bytes, code: int) -> bytes:
        misprinted = message[1] == 6 and code == ILLEGAL_VALUE
        return bytes((message[0], 0x84 if misprinted else message[1] | 0x80, code))

    def read(self, function: int, register: int) -> int:
        if function == 3:
            if register not in self.holding:
                raise Rejected(ILLEGAL_ADDRESS)
            return self.holding[register]
        match register:
            case 0:
                return self.holding[0]
            case 1:
                return self.mode
            case 2:
                return self._overridden(2, self._ppm())
            case 3:
                return self._overridden(3, self._current())
            case 4:
                return self._overridden(4, round(self.temperature * 10))
            case 5:
                return self.forced_status | (not 50 <= self._adc() <= 16000) << 3
            case 49:
                return 20120
        if register not in self._diagnostics:
            raise Rejected(ILLEGAL_ADDRESS)
        adc = self._adc()
        return (8000, 8000, adc, 100, 100, adc, self._ppm())[register - self._diagnostics[0]]

    def write(self, register: int, value: int) -> None:
        if register == 94:
            self.plugged = False  # it has left Modbus for good
        if register not in self._table:
            raise Rejected(ILLEGAL_ADDRESS)
        if register == self.control:
            self._control(value)
            return
        is_unlocked = self._unlocked_at is not None and 0.02 <= self.now - self._unlocked_at < 60
        if (register > self.control or register in (10, 12)) and not is_unlocked:
            raise Rejected(ILLEGAL_ADDRESS)
        low, high, default = self._table[register]
        if value == OFF and (default == OFF or register in (10, 12)):
            self.holding[register] = OFF if default == OFF else self._adc()
            return
        signed = value - 0x10000 if low < 0 and value > 0x7FFF else value
        self.holding[register] = max(low, min(high, signed))
        if not self.moves_on_restart:
            self._take_line_settings()
        if self.holding[register] != signed:
            raise Rejected(ILLEGAL_VALUE)

    def _control(self, value: int) -> None:
        if value == 9876:
            self._unlocked_at = self.now
        if value == 20:
            self.holding |= {r: d for r, (_, _, d) in self._table.items() if r < 96}
        if value in (10, 20):
            self.power_up(self.now)

    def _take_line_settings(self) -> None:
        self.addr, baud, framing = (self.holding[self.control + i] for i in (1, 2, 3))
        self.line = LineSetting(BAUDS[baud], FRAMINGS[framing])

    def _overridden(self, register: int, measured: int) -> int:
        return measured if self.holding[register] == OFF else self.holding[register]

    def _adc(self) -> int:
        measured = ZERO_ADC + self.cells[0].signal(self.now) * (FULL_ADC - ZERO_ADC) / self._range
        return self._overridden(self.adc_override, max(0, min(16383, round(measured))))

    def _ppm(self) -> int:
        zero, span, gas = self.holding[10], self.holding[12], self.holding[13]
        return max(0, min(10000, round((self._adc() - zero) * gas / max(1, span - zero))))

    def _current(self) -> int:
        low_ppm, low, high_ppm, high = (self.holding[r] for r in (15, 16, 17, 18))
        share = (self._overridden(2, self._ppm()) - low_ppm) / max(1, high_ppm - low_ppm)
        return max(0, min(2500, round(low + share * (high - low))))
