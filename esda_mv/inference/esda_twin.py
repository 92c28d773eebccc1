"""A twin of the draws of esda's local tests, which shuffles only what they read."""

import numpy as np

from .._jit import kernel, uint32, uint64

# The size of the Mersenne Twister's state, and how far ahead in it each word looks.
_WORDS = 624
_LAG = 397


def esda_draws(neighbors: int, n: int, permutations: int, seed: int) -> np.ndarray:
    """The (permutations, neighbors) draws that esda's local tests use for this seed."""
    if seed >= 2**32:
        seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
    legacy = np.random.RandomState(seed).get_state(legacy=False)
    state = np.array(legacy["state"]["key"])
    words = np.empty(_WORDS, np.uint32)
    used = _WORDS
    swaps = np.zeros(n - 1, np.uint32)
    slots = np.full(n - 1, -1, np.int32)
    draws = np.empty((permutations, neighbors), np.int64)
    for draw in draws:
        used = _draw_swaps(swaps, state, words, used)
        _trace_back(draw, swaps, slots)
    return draws


@kernel
def _draw_swaps(
    swaps: np.ndarray, state: np.ndarray, words: np.ndarray, used: int
) -> int:
    """Draw the place that a Fisher-Yates shuffle swaps with each place, last first.

    As in NumPy, a word is cut to the bits of the place, and is rejected if it is still
    larger. Returns how many of ``words`` are now used.
    """
    last = len(swaps) - 1
    mask = 2**32 - 1
    while last > 0:
        while mask // 2 >= last:
            mask //= 2
        if used == _WORDS:
            _twist(state, words)
            used = 0
        while last > mask // 2 and used < _WORDS:
            swaps[uint64(last)] = pick = words[uint64(used)] & mask
            last -= int(pick <= last)
            used += 1
    return used


@kernel
def _twist(state: np.ndarray, words: np.ndarray) -> None:
    """Advance NumPy's legacy generator, MT19937, by one batch of ``words``."""
    for i in range(_WORDS - _LAG):
        state[i] = state[i + _LAG] ^ _mixed(state[i], state[i + 1])
    for i in range(_WORDS - _LAG, _WORDS - 1):
        state[i] = state[i + _LAG - _WORDS] ^ _mixed(state[i], state[i + 1])
    state[_WORDS - 1] = state[_LAG - 1] ^ _mixed(state[_WORDS - 1], state[0])
    for i in range(_WORDS):
        word = uint32(state[i] ^ (state[i] >> 11))
        word = uint32(word ^ ((word << 7) & 0x9D2C5680))
        word = uint32(word ^ ((word << 15) & 0xEFC60000))
        words[i] = word ^ (word >> 18)


@kernel
def _mixed(word: int, following: int) -> int:
    joined = uint32((word & 0x80000000) | (following & 0x7FFFFFFF))
    return uint32((joined >> 1) ^ ((joined & 1) * 0x9908B0DF))


@kernel
def _trace_back(draw: np.ndarray, swaps: np.ndarray, slots: np.ndarray) -> None:
    """Undo the swaps for the first few places only, to find where their units began.

    ``slots`` says which entry of ``draw`` stands at each place; it is left all -1.
    """
    for slot in range(len(draw)):
        draw[slot] = slots[slot] = slot
    for place in range(1, len(swaps)):
        other = swaps[place]
        if slots[other] >= 0 or place < len(draw):
            slots[place], slots[other] = slots[other], slots[place]
            for moved in (place, np.int64(other)):
                if slots[moved] >= 0:
                    draw[slots[moved]] = moved
    for place in draw:
        slots[place] = -1
