"""The same work as the firmware's, done the usual way: micropython-modbus and json.dumps."""

import json
import time

from machine import Pin
from umodbus.serial import Serial

with open("config.json") as file:
    config = json.load(file)
bus = Serial(uart_id=0, baudrate=config["bus"]["baud"], pins=[Pin(0), Pin(1)], ctrl_pin=2)
seq = 0
while True:
    for sensor in config["sensors"]:
        status, value = bus.read_holding_registers(sensor["addr"], 9, 2)
        seq += 1
        reading = {
            "type": "reading",
            "seq": seq,
            "t_ms": time.ticks_ms(),
            "addr": sensor["addr"],
            "name": "sensor",
            "model": "flow_evo",
            "quality": "fault" if status & 0x1004 else "good",
            "flags": [],
            "channels": [{"gas": "CO2", "value": value, "unit": "ppm"}],
            "temp_c": 31.2,
        }
        print(json.dumps(reading))
