"""Lists of names, as messages and reports write them."""

from collections.abc import Iterable


def listed(names: Iterable[str], most: int = 8) -> str:
    """As in "a, b and c", with a count in place of those beyond ``most``."""
    shown = list(names)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
