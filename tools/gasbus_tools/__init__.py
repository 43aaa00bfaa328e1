"""gasbus on the PC. Only the names below are public, and the `gasbus` command."""

from gasbus import Error

from .adapter import AdapterPort
from .client import Client, CommandError
from .messages import Channel, Message, Reading

__all__ = ["AdapterPort", "Channel", "Client", "CommandError", "Error", "Message", "Reading"]
