"""The vineyard's sink puts out each reading, and any node's period can be set from outside.

emulate examples/vineyard.toml --protocol examples/live_vineyard.py --realtime --mqtt mqtt://HOST
"""

from typing import Annotated

from pydantic import Field
from vineyard import Moisture, Vineyard

from nodes import Message, Reception, on


class SetPeriod(Message):
    period: Annotated[float, Field(ge=1, le=86_400)]
    """In seconds. A command that breaks these limits never reaches the node."""


class LiveVineyard(Vineyard):
    commands = (SetPeriod,)

    @on(Moisture)
    def heard(self, reading: Moisture, reception: Reception) -> None:
        super().heard(reading, reception)
        self.node.output(sensor=reception.sender, moisture=reading.percent)

    @on(SetPeriod)
    def set_period(self, command: SetPeriod, reception: Reception) -> None:
        self.period = command.period
        self.node.report(period=self.period)
        self.timer.cancel()
        self.read()
