"""Writing to sensors. No other package holds a write, and this one is loaded only on demand."""

from ..compat import TYPE_CHECKING
from .base import Adjuster

if TYPE_CHECKING:
    from ..devices.base import Device


def adjuster_for(device: "Device") -> Adjuster:
    if not device.adjuster:
        return Adjuster(device)
    module = __import__("gasbus.adjust." + device.adjuster, None, None, ("ADJUSTER",))
    adjuster: Adjuster = module.ADJUSTER(device)
    return adjuster
