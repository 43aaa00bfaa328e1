"""What outlasts a restart: the settings (`defaults`, `schema`, `store`) and the `doubts`."""
