"""A domain's contacts and regions, which solves of another degree or physics on it find again."""

from weakref import WeakKeyDictionary

from sbm_geometry.backend import Regions

from .._pieces.domain import PieceDomain
from .contacts import Contacts, find_contacts
from .region_edges import DividedSurface

_FOUND: WeakKeyDictionary[PieceDomain, tuple[Contacts, DividedSurface]] = WeakKeyDictionary()


def surfaces_of(domain: PieceDomain, regions: Regions) -> tuple[Contacts, DividedSurface]:
    """All ranks call it together."""
    contacts, boundary = _FOUND.get(domain) or (find_contacts(domain), None)
    if boundary is None or boundary.regions is not regions:
        boundary = DividedSurface(domain, contacts.exposed, regions)
    _FOUND[domain] = contacts, boundary
    return contacts, boundary
