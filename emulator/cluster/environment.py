"""Changes environment variables for a while, in a process where Ray's threads may read them."""

import contextlib
import os
from collections.abc import Iterator


@contextlib.contextmanager
def variables(**values: str) -> Iterator[None]:
    """Afterwards all are as before, those that Ray set in between too.

    `mock.patch.dict` would empty the environment and fill it anew. Each name that is added can move
    the C library's table, and a thread that is reading it then crashes the process.
    """
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update({name: it for name, it in before.items() if os.environ.get(name) != it})
