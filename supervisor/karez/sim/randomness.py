"""Seeded random numbers."""

from random import Random


def random_stream(seed: int, *purpose: str) -> Random:
    """Each purpose has its own stream, so that adding one disturbs no other."""
    return Random("/".join((str(seed), *purpose)))
