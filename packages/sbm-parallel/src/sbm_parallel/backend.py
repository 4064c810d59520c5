"""What the sibling packages may use, beside the exports. It may change in any release."""

from ._job import abort, world
