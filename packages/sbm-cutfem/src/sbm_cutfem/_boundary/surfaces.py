"""A domain's contacts and regions, which solves of another degree or physics on it find again."""

from weakref import WeakKeyDictionary

from sbm_core.backend import Bools
from sbm_geometry.backend import Regions

from .._pieces.domain import PieceDomain
from .._pieces.simplices import Simplices
from .contacts import Contacts, find_contacts
from .divided_surface import DividedSurface

_FOUND: WeakKeyDictionary[PieceDomain, tuple[Contacts, DividedSurface]] = WeakKeyDictionary()


def surfaces_of(domain: PieceDomain, regions: Regions) -> tuple[Contacts, DividedSurface]:
    """All ranks call it together."""
    contacts, boundary = _FOUND.get(domain) or (find_contacts(domain), None)

    def covered(facets: Bools) -> Simplices:
        found = contacts.covered(facets)
        return found.take(domain.owned.contains(domain.pieces.cells[found.pieces]))

    if boundary is None or boundary.regions is not regions:
        boundary = DividedSurface(domain, contacts.exposed, covered, regions)
    _FOUND[domain] = contacts, boundary
    return contacts, boundary
