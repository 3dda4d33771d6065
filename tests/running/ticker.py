"""A protocol for live runs: it outputs 20 records a second, and adds up its commands."""

from nodes import Message, Protocol, on


class Add(Message):
    amount: int


class Private(Message):
    pass


class Ticker(Protocol):
    commands = (Add,)

    def start(self):
        self.total = 0
        if self.node.id == 0:
            self.tick(0)

    def tick(self, number):
        self.node.output(number=number)
        self.node.after(0.05, self.tick, number + 1)

    @on(Add)
    def add(self, command, reception):
        self.total += command.amount
        self.node.report(total=self.total, at=self.node.now)

    @on(Private)
    def private(self, message, reception):
        self.node.report(broken_into=True)
