"""Protocols whose `nodes.csv` was recorded with the first release. See `test_recorded.py`."""

from xxhash import xxh3_64_intdigest

from nodes import Message, Protocol, Range, on


class Word(Message):
    value: int
    path: list[int]


class Diary(Protocol):
    """Folds all that it sees, in order, into one number."""

    def start(self):
        self.fold, self.entries = 0, 0
        self.begin()

    def write(self, *facts):
        line = repr((self.fold, self.node.now, self.node.position, facts))
        self.fold, self.entries = xxh3_64_intdigest(line.encode()) >> 8, self.entries + 1
        self.node.report(fold=self.fold, entries=self.entries)

    @on(Word)
    def hear(self, message, reception):
        self.write(message.value, message.path, reception.sender, reception.rssi)

    @on(Range)
    def measured(self, message, reception):
        self.write(message.distance, message.sigma, reception.sender)

    def at_end(self):
        self.node.report(ended=self.node.now, draw=self.node.rng.random())


class Chorus(Diary):
    """Everything happens in the same few instants."""

    def begin(self):
        for beat in range(4):
            self.node.after(beat / 1000, self.sing, beat)

    def sing(self, beat):
        self.write("timer", beat)
        self.node.broadcast(Word(self.fold, [beat]))
        self.node.send(int(self.node.rng.integers(12)), Word(self.fold, []))
        self.node.measure_range((self.node.id + beat) % 12)
        self.node.broadcast(Word(beat, []))

    def hear(self, message, reception):
        super().hear(message, reception)
        if message.value % 3 == 0:
            self.node.after(0, self.write, "echo", reception.sender)


class Rover(Diary):
    """Changes course, and ranges while it drives."""

    def begin(self):
        self.node.after(self.node.rng.random(), self.roam, 12)

    def roam(self, left):
        node, rng = self.node, self.node.rng
        if rng.random() < 0.6:
            self.write(node.move_to(rng.random(2) * 120, speed=rng.choice([3, 40, 9000])))
        node.broadcast(Word(self.fold, [node.id]))
        node.send(int(rng.integers(12)), Word(left, []))
        node.measure_range(int(rng.integers(12)))
        if left:
            node.after(rng.choice([0, 0.0004, 0.001, rng.random()]), self.roam, left - 1)


class Napper(Diary):
    """Sleeps, talks in its sleep, and thinks better of some timers."""

    def begin(self):
        self.alarm = self.node.after(5, self.write, "alarm")
        self.turn(40)

    def turn(self, left):
        node, choice = self.node, self.node.rng.integers(5)
        if choice == 0:
            node.sleep()
        elif choice == 1:
            node.wake()
        elif choice == 2:
            self.alarm.cancel()
            self.alarm = node.after(node.rng.integers(9) / 1000, self.write, "alarm")
        else:
            node.broadcast(Word(self.fold, []))
            node.measure_range(int(node.rng.integers(12)))
        if left:
            node.after(node.rng.integers(3) / 1000, self.turn, left - 1)


class Passenger(Diary):
    """Leaves the moving to the world."""

    def begin(self):
        self.node.after(self.node.rng.random() / 3, self.call)

    def call(self):
        self.node.broadcast(Word(self.fold, []))
        self.node.measure_range(int(self.node.rng.integers(12)))
        self.node.after(0.25, self.call)
