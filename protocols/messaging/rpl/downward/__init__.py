"""Routes from a root down to the nodes. Each of RPL's modes of operation is a class."""

from protocols.messaging.rpl.base import RplBase
from protocols.messaging.rpl.downward.non_storing import NonStoring
from protocols.messaging.rpl.downward.router import Router
from protocols.messaging.rpl.downward.storing import Storing

MODES: dict[str, type[Router]] = {"storing": Storing, "non-storing": NonStoring}


class RplWithRouter(RplBase):
    _rpl_downward: Router | None = None
    """None if there are no downward routes."""
