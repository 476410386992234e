"""The site's wind: every anemometer, and the stows that they hold. The daemon and `replay` each have one."""

from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple

from edge.config import MountSettings, NodeSettings
from edge.control.clocks import GatewayClock
from edge.messages import Gust, Message, Reading, SafetyCheck, Silence
from edge.parsing import plausible
from edge.quantities import LONGEST_STEP_S

CALM_SHARE = 0.8  # of the stow speed: wind just under the limit is not calm


Anemometer = int | str  # its node's id, or its input's name


class WindInput(NamedTuple):
    """A message from an `[[input]]` for the wind. It goes to no controller, since it may concern every node."""

    name: str
    node: int | None  # None for the site's
    time_s: float
    wind_m_s: float | None  # None if it is not known
    gateway_clock_s: float | None = None


class WindStow:
    """The wind stow of all nodes that have the same anemometers and limits."""

    def __init__(self, settings: MountSettings) -> None:
        self.settings = settings
        self.held: str | None = None  # why, until every anemometer has been calm for the dwell
        self.heard_s: dict[Anemometer, float] = {}  # when each gave its last sound value, the longest ago first
        self.awaited: set[Anemometer] = set()  # those that have given none since the start
        self.lost: set[Anemometer] = set()  # those that have fallen silent
        self.gale: tuple[Anemometer | None, float] | None = None  # the latest, and its speed
        self._calm_s: dict[Anemometer, float] = {}
        self._gale_s = -inf

    @property
    def reason(self) -> str | None:
        return self.held or ("wind_lost" if self.awaited else None)

    def overdue(self, now_s: float) -> list[Anemometer]:
        """The anemometers that have timed out."""
        late_s = now_s - self.settings.wind_timeout_s
        if next(iter(self.heard_s.values()), now_s) > late_s:
            return []
        return [source for source, heard_s in self.heard_s.items() if heard_s <= late_s]

    def take_speed(self, source: Anemometer, wind_m_s: float, now_s: float) -> None:
        step_s, self.heard_s[source] = now_s - self.heard_s.pop(source, now_s), now_s
        self.awaited.discard(source)
        self.lost.discard(source)
        if self.take_gust(source, wind_m_s, now_s) or not self.held:
            return
        calm_s, dwell_s = self._calm_s, self.settings.stow_dwell_s
        calm_s[source] = calm_s[source] + min(step_s, LONGEST_STEP_S) if source in calm_s else 0.0
        if calm_s[source] >= dwell_s and len(calm_s) == len(self.heard_s) and min(calm_s.values()) >= dwell_s:
            self.held, self._calm_s = None, {}

    def take_gust(self, source: Anemometer | None, wind_m_s: float, now_s: float) -> bool:
        """True if it is not calm."""
        if wind_m_s >= self.settings.stow_wind_m_s:
            self.held, self.gale, self._gale_s = "wind", (source, wind_m_s), now_s
        if windy := wind_m_s >= CALM_SHARE * self.settings.stow_wind_m_s:
            self._calm_s.clear()
        return windy

    def expect(self, source: Anemometer, now_s: float) -> None:
        """This anemometer exists, and its wind is not known. A sound value that is not yet overdue still counts."""
        self._calm_s.clear()
        if source not in self.heard_s:
            self.heard_s[source] = now_s
            self.awaited.add(source)

    def lose(self, sources: Iterable[Anemometer], now_s: float) -> None:
        """These anemometers are silent. While another shows a gale, that is the reason."""
        self.lost.update(sources)
        self.hold("wind" if now_s - self._gale_s < self.settings.wind_timeout_s else "wind_lost")

    def hold(self, reason: str) -> None:
        self.held = reason
        self._calm_s.clear()


class SiteWind:
    """Takes the wind from every node's messages and every input, and gives it to each stow that relies on it."""

    def __init__(self, nodes: Iterable[NodeSettings]) -> None:
        self.clock = GatewayClock()
        self.stows: dict[int, WindStow] = {}  # each node's
        shared: dict[tuple[float, ...], WindStow] = {}
        for node in nodes:
            mount, stow = node.mount, WindStow(node.mount)
            limits = mount.stow_wind_m_s, mount.stow_dwell_s, mount.wind_timeout_s
            self.stows[node.id] = stow if mount.wind_from == "own" else shared.setdefault(limits, stow)
        self._relying_on: dict[int | None, tuple[WindStow, ...]] = {None: tuple(shared.values())}
        self._relying_on |= {node: tuple(dict.fromkeys([own, *shared.values()])) for node, own in self.stows.items()}
        self.holds_begun = 0  # rises with each, so that the gateway knows when to look for nodes to stow
        self._taken: Message | None = None

    def take(self, node: int, message: Message) -> None:
        """Only once, however often it is given."""
        if message is self._taken:
            return
        self._taken = message
        self.clock.advance(message)
        now_s, own = self.clock.now_s, self.stows[node]
        if isinstance(message, SafetyCheck) and message.gust_m_s is not None:
            self.take_gust(Gust(None if message.from_any_node else node, message.gust_m_s))
        for stow in self._relying_on[node]:
            before = stow.held
            if isinstance(message, Reading):
                self._take_reading(stow, node, message)
            elif isinstance(message, Silence) and node in stow.heard_s:
                stow.lose([node], now_s)
            if stow is own and (overdue := stow.overdue(now_s)):
                stow.lose(overdue, now_s)
            self.holds_begun += bool(stow.held and not before)

    def take_input(self, wind: WindInput) -> None:
        now_s = self.clock.now_s = max(self.clock.now_s, wind.gateway_clock_s or 0.0)
        for stow in self._relying_on[wind.node]:
            before = stow.held
            if overdue := stow.overdue(now_s):
                stow.lose(overdue, now_s)
            if wind.wind_m_s is None:
                stow.expect(wind.name, now_s)
            else:
                stow.take_speed(wind.name, wind.wind_m_s, now_s)
            self.holds_begun += bool(stow.held and not before)

    def take_gust(self, gust: Gust) -> None:
        for stow in self._reached_by(gust):
            before = stow.held
            stow.take_gust(gust.node if gust.node in self.stows else None, gust.wind_m_s, self.clock.now_s)
            self.holds_begun += bool(stow.held and not before)

    def heeds(self, gust: Gust) -> bool:
        """Whether it would start or prolong a stow."""
        return any(gust.wind_m_s >= CALM_SHARE * stow.settings.stow_wind_m_s for stow in self._reached_by(gust))

    def save(self, node: int) -> dict[str, Any]:
        stow = self.stows[node]
        return {"anemometer": node in stow.heard_s, "stowed": stow.held}

    def restore(self, node: int, saved: dict[str, Any]) -> None:
        """A stow starts its dwell again: nobody watched the wind meanwhile."""
        if saved["stowed"]:
            self.stows[node].hold("wind" if saved["stowed"] == "wind" else "wind_lost")
        for stow in self._relying_on[node] if saved["anemometer"] else ():
            stow.expect(node, self.clock.now_s)

    def _take_reading(self, stow: WindStow, node: int, reading: Reading) -> None:
        if (wind_m_s := reading.wind_m_s) is not None and plausible("wind_m_s", wind_m_s):
            stow.take_speed(node, wind_m_s, self.clock.now_s)
        elif wind_m_s is not None or (reading.dropped and any(each.field == "wind_m_s" for each in reading.dropped)):
            stow.expect(node, self.clock.now_s)

    def _reached_by(self, gust: Gust) -> Iterable[WindStow]:
        """One of unknown origin may be anyone's."""
        return self._relying_on[gust.node] if gust.node in self.stows else set(self.stows.values())
