# Needs only Python 3.10 or later and make. Everything else goes into .venv.
PYTHON ?= python3
BOARD ?=
PORT ?=
IMAGE ?=

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint build flash soak bench test-pico clean

demo: .venv/.app
	$(BIN)/gasbus demo

test: .venv/.test
	$(BIN)/pytest -q -n auto

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file mypy-firmware.ini

build: .venv/.app
	$(BIN)/gasbus build $(or $(BOARD),pico)

flash: .venv/.app
	$(BIN)/gasbus flash $(if $(BOARD),--board $(BOARD)) $(if $(PORT),--port $(PORT))

soak: .venv/.test
	$(BIN)/python -m gasbus_lab.soak

# IMAGE is MicroPython for the Pico, a .uf2 or .bin. Without it, the official one is downloaded.
bench: .venv/.emulator
	PICO_IMAGE="$(IMAGE)" $(BIN)/python -m gasbus_lab.bench

test-pico: .venv/.emulator .venv/.test
	PICO_IMAGE="$(IMAGE)" $(BIN)/python -m gasbus_lab.downloads
	PICO_IMAGE="$(IMAGE)" $(BIN)/pytest -q -n auto -m pico host_tests/pico

clean:
	rm -rf build dist .venv

.venv/.app: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) -e .
	@touch $@

.venv/.test .venv/.emulator: .venv/.%: .venv/.app
	$(PIP) -e '.[$*]'
	@touch $@

.venv/.lint: .venv/.emulator
	$(PIP) -e '.[lint]'
	$(PIP) --upgrade --target .venv/stubs 'micropython-rp2-stubs>=1.28,<1.29'
	@touch $@
