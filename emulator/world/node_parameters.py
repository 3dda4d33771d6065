"""Checks the parameters that name a node. They count places, where faults and groups take ids."""

from collections.abc import Iterator, Sequence

from emulator.errors import InputError
from emulator.network import NodeType
from nodes.layers import Stack, entries_of
from nodes.protocol import NAMES_A_NODE, Parameters

_SINK = "sink"
"""A group of this name takes the place of the parameter."""


def notes_on_named_nodes(types: Sequence[NodeType], labels: Sequence[str]) -> list[str]:
    """Refuses a number that is no node's place."""
    notes = []
    for kind in types:
        for name, place, is_default in _named_nodes(kind):
            is_sink = name.rpartition(".")[2] == _SINK
            if is_sink and _SINK in kind.specs.groups:
                if not is_default:
                    notes.append(f"{name}={place} is not used: the sinks are the group {_SINK}")
            elif not 0 <= place < len(labels):
                raise InputError(
                    f"{name}={place} is no node: it counts the {len(labels):,} nodes from 0 to "
                    f"{len(labels) - 1}{_advice(name, str(place), labels, is_sink)}"
                )
            elif labels[place] != str(place) and (not is_default or str(place) in labels):
                meant = str(place) if str(place) in labels else labels[place]
                notes.append(
                    f"{name}={place} counts the nodes from 0, so it is the one with id "
                    f"{labels[place]}{_advice(name, meant, labels, is_sink)}"
                )
    return list(dict.fromkeys(notes))


def _advice(name: str, label: str, labels: Sequence[str], is_sink: bool) -> str:
    if label not in labels:
        return ""
    by_group = f", or --group {_SINK}:ids={label}" if is_sink else ""
    return f". For id {label}, give --param {name}={labels.index(label)}{by_group}"


def _named_nodes(kind: NodeType) -> Iterator[tuple[str, int, bool]]:
    """Each parameter's full name, its value, and whether that is its default."""
    protocol = kind.code.load()
    if not any(_marked(entry.kind.Params) for entry in entries_of(protocol).values()):
        return
    for entry in Stack(protocol, kind.params, kind.specs).entries:
        model = entry.kind.Params
        for name in _marked(model):
            if isinstance(place := getattr(entry.params, name), int):
                yield entry.prefix + name, place, place == model.model_fields[name].default


def _marked(model: type[Parameters]) -> list[str]:
    """A subclass that gives one a new default, as a plain `int`, still names a node with it."""
    bases = [base for base in model.__mro__ if issubclass(base, Parameters)]
    fields = (item for base in bases for item in base.model_fields.items())
    return sorted({name for name, field in fields if NAMES_A_NODE in field.metadata})
