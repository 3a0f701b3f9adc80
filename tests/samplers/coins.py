"""The coins that the lane kernels draw from a stream, rebuilt with numpy's own generator."""

import numpy as np

from samplers.bits.coins import PLANES, ROW_OF_BIT
from samplers.bits.vector import WORDS


def numpy_planes(stream, count):
    """The next `count` rows of random words, from two sets of generators in turn."""
    words = []
    for state in np.hstack((stream[:4], stream[4:8])).T:
        generator = np.random.SFC64()
        generator.state = {**generator.state, "state": {"state": state.copy()}}
        words.append(generator.random_raw(count // 4))
    return np.column_stack(words).reshape(count, WORDS)


def splitmix(index):
    x = index * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> 27) * np.uint64(0x94D049BB133111EB)
    return ((x ^ x >> 31) >> 11) / 2**53


def uniforms(kind, stream, biases, betas):
    """Of shape (updates, lanes), for updates of sites with these `biases`.

    An update sets a 1 where its uniform lies below the chance of a 1."""
    updates = len(biases)
    ticks = stream[-1, 0] + np.arange(updates, dtype=np.uint64)[:, None]
    tail = splitmix(257 * ticks + np.arange(len(betas), dtype=np.uint64))
    if kind == "weighted":
        return tail
    bits = np.unpackbits(numpy_planes(stream, updates * PLANES).view(np.uint8), axis=1, bitorder="little")
    top = (1 << np.arange(PLANES)[::-1]) @ bits.reshape(updates, PLANES, 256)[:, ROW_OF_BIT, : len(betas)]
    if kind != "counted":
        # With one threshold to a lane, the random bits say where the uniform differs from it.
        top ^= (2**PLANES / (1 + np.exp(-biases[:, None] - betas))).astype(int)
    return (top + tail) / 2**PLANES
