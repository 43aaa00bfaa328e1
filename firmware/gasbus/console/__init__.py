"""The line protocol: bytes in to commands, messages out to bytes."""
