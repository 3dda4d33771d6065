"""A pickler that refers to some objects by number, as the loader has its own of them.

They are put in the pickler's memo, as if they were already written. No hook is called for a list or
a dict, short of one that is called for every number too.
"""

import io
import pickle
import struct
from collections.abc import Iterable, Sequence
from typing import Any

import cloudpickle


class ReferringPickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(
        self, file: io.BytesIO, known: Sequence[Any], namespaces: Iterable[dict[str, Any]]
    ) -> None:
        """`namespaces` are among the known. A lambda would otherwise get a copy of its globals."""
        indices = {id(each): index for index, each in enumerate(known)}
        recall = pickle.BINPERSID + pickle.MEMOIZE + pickle.POP
        file.write(pickle.PROTO + bytes([cloudpickle.DEFAULT_PROTOCOL]))
        file.writelines(pickle.BININT + struct.pack("<i", it) + recall for it in indices.values())
        super().__init__(file)
        self.memo: Any = {key: (at, known[it]) for at, (key, it) in enumerate(indices.items())}
        self.globals_ref.update({id(namespace): namespace for namespace in namespaces})

    def written(self) -> set[int]:
        """The `id` of each object so far."""
        return set(self.memo.copy())


class ReferringUnpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, known: Sequence[Any]) -> None:
        super().__init__(file)
        self._known = known

    def persistent_load(self, index: Any) -> Any:
        return self._known[index]
