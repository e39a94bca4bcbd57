"""Spare the cycle collector its passes over objects that are no garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_OBJECTS = 20_000


@contextmanager
def without_cycle_collection() -> Iterator[None]:
    """Readers and imports make very many objects and no garbage; collecting can double their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            resume_cycle_collection()


def resume_cycle_collection() -> None:
    if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
        # This moves them to the oldest generation at once, which would otherwise take two passes.
        gc.freeze()
        gc.unfreeze()
    gc.enable()
