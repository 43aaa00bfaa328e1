"""Benchmarks, the soak test and the emulated Pico. Not part of the wheel."""
