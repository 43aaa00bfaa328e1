"""The only code that touches a real clock, pin, file or stream."""
