"""ESP32-C3."""

NAME = "esp32c3"
PORT = "esp32"
ARCH = "rv32imc"

WIRING = {"uart": 1, "tx": 4, "rx": 5, "txen": 10}
# Not the strapping pins, USB, the console or flash.
PINS = (0, 1, 3, 4, 5, 6, 7, 10)
# UART0 is the console. The others can use any pin.
UARTS = {1: None}
