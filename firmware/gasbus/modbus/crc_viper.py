"""Alone in its file: without a native emitter the whole module fails to compile."""

import micropython


@micropython.viper
def crc16_viper(data, size: int, table) -> int:
    # Unannotated, because viper reads annotations as its own types.
    crc = 0xFFFF
    at = ptr8(data)
    entries = ptr16(table)
    end = uint(at) + uint(size)
    while uint(at) < end:
        crc = entries[(at[0] ^ crc) & 0xFF] ^ (crc >> 8)
        at = ptr8(uint(at) + 1)
    return crc
