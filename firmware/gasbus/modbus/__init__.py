"""A Modbus master for one half-duplex wire."""
