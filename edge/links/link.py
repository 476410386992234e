"""What the daemon needs of any link."""

from typing import Protocol

from edge.messages import Message, Setpoint


class Receiver(Protocol):
    def receive(self, message: Message) -> None: ...

    def drop(self, counter: str, why: str) -> None:
        """Count input that was of no use."""

    def link_changed(self, up: bool) -> None: ...


class Link(Protocol):
    async def run(self, receiver: Receiver) -> None:
        """Feed the receiver until cancelled. Only a link whose input can run out returns."""

    def send(self, setpoint: Setpoint) -> None:
        """Never blocks. A setpoint that cannot go soon gives way to the node's next one."""
