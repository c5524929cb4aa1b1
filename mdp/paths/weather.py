"""Uniform numbers that depend on the seed, the name of their stream, the year and the path."""

import zlib
from typing import NamedTuple

import numpy as np

from mdp.model import Point


class Luck(NamedTuple):
    """Uniform numbers by stream, year and path."""

    nature: Point
    manager: Point  # errors in the census and the kill, and a policy's own lottery


def uniforms(seed: int, stream: str, years: int, paths: int) -> np.ndarray:
    drawn = np.empty((years, paths))
    for year, row in enumerate(drawn):
        np.random.default_rng([seed, zlib.crc32(stream.encode()), year]).random(out=row)
    # Zero is possible, and has no normal quantile.
    return np.maximum(drawn, 2.0**-54, out=drawn)
