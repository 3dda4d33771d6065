"""State in libraries that a handler can change, and that no checkpoint holds."""

import decimal
import pickle
import random

import numpy as np


class ProcessState:
    """As it was when this was made."""

    def __init__(self) -> None:
        self._before = _hashes()

    def change(self) -> str | None:
        """What has been used or set since."""
        return next((name for name, now in _hashes().items() if now != self._before[name]), None)


def _hashes() -> dict[str, int]:
    context = decimal.getcontext()
    return {
        "the generator of the module random": hash(random.getstate()),
        "the generator of the module numpy.random": hash(_numpys()),
        "the context of the module decimal": hash((context.prec, context.rounding)),
    }


def _numpys() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))
