"""rp2040py's UART sends in zero time. This one has FIFOs, a shift register and a BUSY flag."""

from collections import deque
from typing import TYPE_CHECKING

from rp2040py.peripherals.uart import RPUART

if TYPE_CHECKING:
    from .pico import Pico

CLK_PERI_CTRL = 0x40008048
DR, FR, IFLS = 0x00, 0x18, 0x34
RX_IRQ, TX_IRQ, RX_TIMEOUT_IRQ = 1 << 4, 1 << 5, 1 << 6
FIFO_DEPTH, FIFO_LEVELS = 32, (4, 8, 16, 24, 28)


class TimedUart(RPUART):
    """A PL011 whose characters take their time on the wire."""

    def __init__(self, plain: RPUART, board: "Pico") -> None:
        super().__init__(plain.rp2040, plain.name, plain.irq, plain.dreq)
        self.board = board
        self.tx: deque[int] = deque()
        self.shifting: int | None = None
        self.levels = 0x12
        self.shifted = board.clock.create_alarm(self._char_sent)
        self.idle = board.clock.create_alarm(self._rx_idle)

    @property
    def baud_rate(self) -> int:
        # MicroPython may clock the UART from the 48 MHz USB PLL; rp2040py assumes 125 MHz.
        source = self.rp2040.read_uint32(CLK_PERI_CTRL) >> 5 & 7
        return round((48e6 if source == 2 else 125e6) / (16 * self.baud_divider))

    @property
    def framing(self) -> str:
        lcr = self._line_ctrl_register
        parity = "N" if not lcr & 2 else "E" if lcr & 4 else "O"
        return f"{self.word_length}{parity}{2 if lcr & 8 else 1}"

    @property
    def char_s(self) -> float:
        bits, parity, stop = self.framing[0], self.framing[1], self.framing[2]
        return (1 + int(bits) + (parity != "N") + int(stop)) / self.baud_rate

    def check_interrupts(self) -> None:
        self.rp2040.set_interrupt(self.irq, bool(self._interrupt_status & self._interrupt_mask))

    def feed_byte(self, value: int) -> None:
        if not self._int_divisor or self.rx_fifo.full:
            return
        self.rx_fifo.push(value)
        if self.rx_fifo.item_count >= FIFO_LEVELS[self.levels >> 3 & 7]:
            self._raise(RX_IRQ)
        self.idle.schedule(32e9 / self.baud_rate)

    def read_uint32(self, offset: int) -> int:
        if offset == DR:
            value = self.rx_fifo.pull()
            if self.rx_fifo.item_count < FIFO_LEVELS[self.levels >> 3 & 7]:
                self._interrupt_status &= ~RX_IRQ
            if self.rx_fifo.empty:
                self._interrupt_status &= ~RX_TIMEOUT_IRQ
            self.check_interrupts()
            return value
        if offset == FR:
            return (
                (self.shifting is not None) << 3
                | self.rx_fifo.empty << 4
                | (len(self.tx) >= FIFO_DEPTH) << 5
                | self.rx_fifo.full << 6
                | (not self.tx) << 7
            )
        if offset == IFLS:
            return self.levels
        return 0 if offset in (0x04, 0x48) else super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == DR:
            self.tx.append(value & (1 << self.word_length) - 1)
            if self.shifting is None:
                self._shift_next()
        elif offset == IFLS:
            self.levels = value
        elif offset not in (0x04, 0x48):
            super().write_uint32(offset, value)

    def _raise(self, bit: int) -> None:
        self._interrupt_status |= bit
        self.check_interrupts()

    def _rx_idle(self) -> None:
        if not self.rx_fifo.empty:
            self._raise(RX_TIMEOUT_IRQ)

    def _shift_next(self) -> None:
        self.shifting = self.tx.popleft()
        if len(self.tx) == FIFO_LEVELS[self.levels & 7]:
            self._raise(TX_IRQ)
        self.board.char_started(self)
        self.shifted.schedule(self.char_s * 1e9)

    def _char_sent(self) -> None:
        sent, self.shifting = self.shifting, None
        assert sent is not None
        self.board.char_ended(sent, last=not self.tx)
        if self.tx:
            self._shift_next()
