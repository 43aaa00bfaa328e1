"""ESP32-S3."""

NAME = "esp32s3"
PORT = "esp32"
ARCH = "xtensawin"

WIRING = {"uart": 1, "tx": 17, "rx": 18, "txen": 21}
# Not the strapping pins, USB, the console, flash or octal PSRAM.
PINS = (1, 2) + tuple(range(4, 19)) + (21, 38, 39, 40, 41, 42, 47, 48)
# UART0 is the console. The others can use any pin.
UARTS = {1: None, 2: None}
