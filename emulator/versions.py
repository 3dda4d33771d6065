"""What must be the same wherever parts of one run are worked out."""

import functools
import platform
from importlib.metadata import version
from pathlib import Path

from xxhash import xxh3_64


@functools.cache
def versions() -> dict[str, str]:
    """Ours comes with a hash of the source, as two checkouts can share a number."""
    root, source = Path(__file__).parents[1], xxh3_64()
    for package in ("nodes", "protocols", "emulator"):
        for file in sorted((root / package).rglob("*.py")):
            source.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "wsn-emulator": f"{version('wsn-emulator')}+{source.hexdigest()[:8]}",
        "Python": platform.python_version(),
        **{library: version(library) for library in ("numpy", "numba")},
    }
