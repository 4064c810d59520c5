"""Help with a name that is not known."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 12


def nearest_names(name: str, known: Iterable[str]) -> str:
    """A sentence for an error message, which offers the names that may have been meant."""
    names = list(dict.fromkeys(known))
    if not names:
        return "There are none to choose from."
    folded = name.casefold()
    if qualified := [other for other in names if other.casefold().endswith(f"/{folded}")]:
        return f"Say of which file: {_listed(qualified, 'or')}."
    close = difflib.get_close_matches(folded, {other.casefold() for other in names}, n=3)
    close = [folded] if folded in close else close
    if meant := [other for match in close for other in names if other.casefold() == match]:
        return f"Did you mean {_listed(meant, 'or')}?"
    names.sort(key=lambda other: other[-1:].isdigit())  # Given names say more than numbers.
    return f"Choose from {_listed(names, 'and')}."


def _listed(names: list[str], conjunction: str) -> str:
    texts = [repr(name) for name in names[:_MOST_LISTED]]
    if len(names) > _MOST_LISTED:
        texts.append(f"{len(names) - _MOST_LISTED} more")
    *head, last = texts
    return f"{', '.join(head)} {conjunction} {last}" if head else last
