"""The optimizers' names, in a module that loads without the compiler."""

from typing import Literal, get_args

Method = Literal[
    "ade",
    "sade",
    "jade",
    "clpso",
    "de-rand-1",
    "de-best-1",
    "de-target-to-best-1",
    "de-best-2",
    "de-rand-2",
]
METHODS: tuple[str, ...] = get_args(Method)
