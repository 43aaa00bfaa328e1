"""ESP32 with a WROOM or WROVER module."""

NAME = "esp32"
PORT = "esp32"
ARCH = "xtensawin"

WIRING = {"uart": 2, "tx": 25, "rx": 26, "txen": 27}
# Not the strapping pins, the console, flash or the inputs. 16 and 17 are a WROVER's PSRAM.
PINS = (4, 13, 14, 16, 17, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33)
# UART0 is the console. The others can use any pin.
UARTS = {1: None, 2: None}
