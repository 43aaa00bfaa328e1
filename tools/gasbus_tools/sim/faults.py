"""What real installations do to a reply. Each returns the bursts that arrive instead."""

from collections.abc import Callable
from random import Random

from .bus import Burst, Reply

Fault = Callable[[Reply, Random], list[Burst]]


def lost(reply: Reply, random: Random) -> list[Burst]:
    return []


def flipped_bit(reply: Reply, random: Random) -> list[Burst]:
    frame = bytearray(reply.frame)
    frame[random.randrange(len(frame))] ^= 1 << random.randrange(8)
    return [(reply.delay, bytes(frame))]


def garbled(reply: Reply, random: Random) -> list[Burst]:
    """The worst case for a checksum: the header survives and all the rest is random."""
    return [(reply.delay, reply.frame[:3] + random.randbytes(len(reply.frame) - 3))]


def cut_short(reply: Reply, random: Random) -> list[Burst]:
    return [(reply.delay, reply.frame[: random.randrange(1, len(reply.frame))])]


def floating_line(reply: Reply, random: Random) -> list[Burst]:
    def glitch() -> bytes:
        return bytes(random.choices((0x00, 0xFF), k=random.randrange(3)))

    return [(reply.delay, glitch() + reply.frame + glitch())]


def in_pieces(reply: Reply, random: Random) -> list[Burst]:
    cuts = sorted(random.sample(range(1, len(reply.frame)), random.randint(1, 3)))
    bursts, at = [], reply.delay
    for start, end in zip([0, *cuts], [*cuts, len(reply.frame)], strict=True):
        bursts.append((at, reply.frame[start:end]))
        at += (end - start) * reply.line.char_s + random.uniform(0, 0.07)
    return bursts


def hasty(reply: Reply, random: Random) -> list[Burst]:
    return [(max(0.001, reply.delay - 0.01), reply.frame)]


def slow(reply: Reply, random: Random) -> list[Burst]:
    return _in_order(reply, 0.4)


def late(reply: Reply, random: Random) -> list[Burst]:
    """After the timeout, overtaken by the answers to later requests."""
    return [(max(reply.delay, random.uniform(0.5, 1.9)), reply.frame)]


def backlog(reply: Reply, random: Random) -> list[Burst]:
    """The device stalls, then answers every request that it was sent meanwhile."""
    return _in_order(reply, random.uniform(0.5, 8))


def collision(reply: Reply, random: Random) -> list[Burst]:
    other = reply.frame[:3] + random.randbytes(len(reply.frame) - 3)
    return [(reply.delay, reply.frame), (reply.delay + random.uniform(0, 0.002), other)]


def babble(reply: Reply, random: Random) -> list[Burst]:
    return [(0.0, random.randbytes(random.randrange(50, 1500)))]


def _in_order(reply: Reply, delay: float) -> list[Burst]:
    extra = max(0.0, delay - reply.delay)
    reply.device.busy_until += extra
    return [(reply.delay + extra, reply.frame)]


KINDS: dict[str, Fault] = {
    fault.__name__: fault
    for fault in (
        lost,
        flipped_bit,
        garbled,
        cut_short,
        floating_line,
        in_pieces,
        hasty,
        slow,
        late,
        backlog,
        collision,
        babble,
    )
}
