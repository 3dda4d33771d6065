"""A restored set behaves as its original does, through all later changes."""

import random

import pytest

from emulator.engine.core.jit.set_layout import layout_of, members_of, restore_layout


def change(held, rng):
    """Returns the order afterwards."""
    for _ in range(rng.choice([1, 5, 200])):
        number, action = rng.randrange(-2, 500), rng.random()
        if action < 0.5:
            held.add(number)
        elif action < 0.7 or not held:
            held.discard(number)
        else:
            held.pop()
    return list(held)


@pytest.mark.parametrize("seed", range(20))
def test_a_copy_keeps_step(seed):
    original = set()
    for step in range(seed % 7):
        change(original, random.Random(100 * seed + step))
    copy = set(sorted(original))  # noqa: C414
    restore_layout(copy, members_of(original), layout_of(original))
    one, other = random.Random(seed), random.Random(seed)
    assert list(copy) == list(original)
    for _ in range(20):
        assert change(copy, one) == change(original, other)


def test_other_members_are_refused():
    with pytest.raises(ValueError, match="lost a member"):
        restore_layout({1}, [1, 2], layout_of({1, 2}))


def test_a_set_whose_hashes_have_changed_is_left_alone():
    restore_layout(held := {"a", "b"}, ["a", "b"], layout_of({1, 2}))
    assert "a" in held and "b" in held
