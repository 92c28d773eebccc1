"""Inner loops of the permutation tests. Each has a dense twin in the tests."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._jit import kernel

_CHUNK = 128  # rows multiplied at a time, so that they stay in the cache
_AHEAD = 16  # rows asked for before they are needed


@kernel
def cross_pairs(
    x: np.ndarray, y: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Inner product of row i[m] of x with row j[m] of y."""
    products = np.zeros(len(i))
    for m in range(len(i)):
        for c in range(x.shape[1]):
            products[m] += x[i[m], c] * y[j[m], c]
    return products


@intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    """Hint that a byte will be read soon. The hint never faults or changes a result."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        read, keep, data = flag(0), flag(3), flag(1)
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), read, keep, data])

    return types.void(types.intp), generate


@kernel
def _fetch(first: int, size: int, row: int) -> None:
    """Start loading a row of ``size`` bytes, of an array at the address ``first``.

    Permuted rows lie far apart, so that a large test would mostly wait for memory.
    The processor follows a long row by itself.
    """
    for offset in range(0, min(size, 512) + 56, 64):
        _prefetch(first + row * size + offset)  # type: ignore[call-arg]


@kernel
def link_products(
    x: np.ndarray,
    y: np.ndarray,
    rows: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
    weight: np.ndarray,
    both: bool,
) -> np.ndarray:
    """For each column c, Σ_m weight[m] · x[i[m], c] · y[rows[j[m]], c].

    With ``both``, x too is read through ``rows``.
    """
    total, first, fetched = np.zeros(x.shape[1]), np.intp(y.ctypes.data), 0
    for m in range(len(i)):
        while fetched < min(j[m] + _AHEAD, len(rows)):
            _fetch(first, y.strides[0], rows[fetched])
            fetched += 1
        a, b, w = x[rows[i[m]] if both else i[m]], y[rows[j[m]]], weight[m]
        for c in range(len(total)):
            total[c] += w * a[c] * b[c]
    return total


@kernel
def link_matrix(
    s: np.ndarray, rows: np.ndarray, i: np.ndarray, j: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The symmetric part of Σ_m weight[m] · outer(s[rows[i[m]]], s[rows[j[m]]]).

    ``i`` must ascend.
    """
    width, first, fetched, m = s.shape[1], np.intp(s.ctypes.data), 0, 0
    total = np.zeros((width, width))
    own, lag = np.empty((_CHUNK, width)), np.empty((_CHUNK, width))
    for start in range(0, len(rows), _CHUNK):
        count = min(_CHUNK, len(rows) - start)
        lag[:] = 0.0
        while m < len(i) and i[m] < start + count:
            while fetched < min(j[m] + _AHEAD, len(rows)):
                _fetch(first, s.strides[0], rows[fetched])
                fetched += 1
            lagged, neighbor, w = lag[i[m] - start], s[rows[j[m]]], weight[m]
            for c in range(width):
                lagged[c] += w * neighbor[c]
            m += 1
        for r in range(count):
            copy, source = own[r], s[rows[start + r]]
            for c in range(width):
                copy[c] = source[c]
        total += np.dot(own[:count].T, lag[:count])
    return (total + total.T) / 2


@kernel
def link_spectrum(
    s: np.ndarray, rows: np.ndarray, i: np.ndarray, j: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The ascending eigenvalues of :func:`link_matrix`."""
    return np.linalg.eigvalsh(link_matrix(s, rows, i, j, weight))
