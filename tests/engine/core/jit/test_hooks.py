"""Each hook into Numba, CPython and cloudpickle that another version could pass over in silence."""

import io
import subprocess
import sys

from emulator.engine.core.jit import lowering, objects
from emulator.engine.core.jit.bytecode import rebinds_outer_variable, usage_of
from emulator.engine.core.jit.compiler import entry_point
from emulator.engine.core.jit.pickler import ReferringPickler, ReferringUnpickler
from emulator.engine.core.jit.structs import Struct

TABLE = [1, 2]


class Holder:
    __slots__ = ("first", "second")


SECOND = objects.attribute_offset(Holder, "second")


class Prober(Struct):
    unused: int

    def dispatch(self, arguments):
        """With one address, whether it is shared. With two, puts the second in the first."""
        holder, value = objects.integer(arguments, 0), objects.integer(arguments, 1)
        if not value:
            return int(objects.is_shared(holder))
        objects.set_attribute(holder, SECOND, objects.get_attribute(value, SECOND))
        return int(objects.real(arguments, 2) * 4)


def test_objects_are_laid_out_as_compiled_code_expects():
    entry, holders = entry_point(Prober(), ()), [Holder(), Holder()]
    address = id(holders[0])
    assert entry(address) == 0
    kept = holders[0]
    assert entry(id(kept)) == 1
    old, new = object(), object()
    holders[0].second, holders[1].second = old, new
    before = sys.getrefcount(old), sys.getrefcount(new)
    assert entry(id(holders[0]), id(holders[1]), 2.25) == 9
    assert kept.second is new
    assert (sys.getrefcount(old), sys.getrefcount(new)) == (before[0] - 1, before[1] + 1)


def test_numba_leaves_the_optimizing_to_the_last_library(monkeypatch, tmp_path):
    library, called = lowering._UnoptimizedLibrary, set()
    hooks = {name for name, member in vars(library).items() if callable(member)}

    def spy(hook):
        return lambda *given: called.add(hook.__name__) or hook(*given)

    for name in hooks:
        monkeypatch.setattr(library, name, spy(getattr(library, name)))
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path))
    assert entry_point(type("Fresh", (Prober,), {})(), ())(id(None)) == 1
    assert called == hooks and len(hooks) == 5


def test_what_the_loader_has_is_not_copied():
    known, file = [TABLE, globals()], io.BytesIO()
    pickler = ReferringPickler(file, known, [globals()])
    pickler.dump(([TABLE], lambda: TABLE))
    assert id(TABLE) in pickler.written()
    file.seek(0)
    held, function = ReferringUnpickler(file, known).load()
    assert held[0] is TABLE and function.__globals__ is globals()


def test_bytecode_tells_of_globals_imports_and_nonlocal():
    def outer(count):
        def inner():
            nonlocal count
            from ..beside import thing

            count = TABLE.index(thing)

        return inner

    assert usage_of(outer.__code__).globals == ["TABLE"]
    assert usage_of(outer.__code__).imports == [("beside", 2, ("thing",))]
    assert rebinds_outer_variable(outer(0).__code__) and not rebinds_outer_variable(outer.__code__)


def test_a_free_threaded_python_is_refused():
    code = (
        "import sysconfig; sysconfig.get_config_vars()['Py_GIL_DISABLED'] = 1\n"
        "from emulator.cli import dispatch\n"
        "raise SystemExit(dispatch(['--backend', 'local']))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "does not run on a free-threaded Python" in done.stderr
