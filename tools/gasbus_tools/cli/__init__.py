"""The `gasbus` command."""
