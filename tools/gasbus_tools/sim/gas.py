"""The gas in front of a sensor, and how wrongly the sensor sees it."""

import math
import random
from collections.abc import Callable


class Cell:
    """Concentrations are in the unit that the sensor displays."""

    def __init__(
        self,
        concentration: float | Callable[[float], float] = 0.0,
        *,
        offset: float = 0.0,
        gain: float = 1.0,
        noise: float = 0.0,
        response_s: float = 0.0,
    ) -> None:
        self.offset = offset
        self.gain = gain
        self.noise = noise
        self.response_s = response_s
        self._supply = concentration
        self._inside: float | None = None
        self._updated = 0.0
        self._random = random.Random(1)

    def apply(self, concentration: float | Callable[[float], float]) -> None:
        """Let this gas flow from now on; a function is given the time in seconds."""
        self._supply = concentration

    def signal(self, now: float) -> float:
        supply = self._supply(now) if callable(self._supply) else self._supply
        if self._inside is None or not self.response_s:
            self._inside = supply
        else:
            remaining = math.exp(-(now - self._updated) / self.response_s)
            self._inside = supply + (self._inside - supply) * remaining
        self._updated = now
        noise = self._random.uniform(-self.noise, self.noise) if self.noise else 0.0
        return self._inside * self.gain + self.offset + noise
