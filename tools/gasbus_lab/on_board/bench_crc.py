"""Microseconds per CRC of 256 bytes, ours and the peer's."""

import time

from machine import Pin
from umodbus.serial import Serial

from gasbus.modbus.crc import TABLE, crc16

ROUNDS = 10
data = bytes(range(256))
peer = Serial(uart_id=0, pins=[Pin(0), Pin(1)])._calculate_crc16

start = time.ticks_us()
for _ in range(ROUNDS):
    ours = crc16(data, 256, TABLE)
middle = time.ticks_us()
for _ in range(ROUNDS):
    theirs = peer(data)
end = time.ticks_us()

if ours == int.from_bytes(theirs, "little"):
    times = (time.ticks_diff(middle, start) // ROUNDS, time.ticks_diff(end, middle) // ROUNDS)
    print('{"type":"result","ours_us":%d,"peer_us":%d}' % times)
