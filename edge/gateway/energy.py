"""A node's energy, history and sweeps, until they are stored."""

from collections import deque
from collections.abc import Callable
from math import inf

from edge.config import Config
from edge.control import Controller
from edge.estimation.fixed_mount import FixedMountEstimate
from edge.gateway.timeline import ReadingTimeline
from edge.gateway.yields import DailyYields
from edge.messages import SWEEP_KEYS, Reading, Setpoint, Sweep
from edge.quantities import LONGEST_STEP_S, SLOWEST_STEP_S
from edge.storage.history import PeriodAccumulator, PeriodSample, PeriodSummary
from edge.storage.records import NodeRecord
from edge.storage.sweeps import SweepRecord

_LEASE_MARGIN, _COMMIT_S = 1.5, 2.0  # the edge of a cloud gives more than the rating; and a slow card's commit
_GRACE_S = 0.1  # one reading at 10 Hz, which may come a little out of order
_PAIRED_WITHIN_S = 600.0  # a panel's voltage follows its temperature, which takes minutes to change
_MOST_CLOSED, _MOST_SWEEPS = 1440, 128  # a day's periods, and half a megabyte or so, wait for a disk that takes nothing


class EnergyCounter:
    """A counter that never falls, though it is stored only now and then.

    Each commit stores a ceiling a little above the count, and nothing higher is shown until the next. After a crash
    it shows that ceiling, and waits there for the count.
    """

    def __init__(self, stored: NodeRecord) -> None:
        self.count_wh = stored.energy_wh
        self._floor_wh = self._ceiling_wh = stored.ceiling_wh
        self._renew_wh = inf

    @property
    def shown_wh(self) -> float | None:
        return None if self.count_wh is None else max(min(self.count_wh, self._ceiling_wh), self._floor_wh)

    @property
    def settled_wh(self) -> float | None:
        """What it will show once that has been stored."""
        return None if self.count_wh is None else max(self.count_wh, self._floor_wh)

    def add(self, gained_wh: float) -> bool:
        """True when it is nearing the ceiling."""
        self.count_wh = (self.count_wh or 0.0) + gained_wh
        return self.count_wh > self._renew_wh

    def propose(self, margin_wh: float) -> float:
        """The next ceiling, to be stored and then given to `grant`."""
        ceiling_wh = max((self.count_wh or 0.0) + margin_wh, self._floor_wh)
        self._ceiling_wh, self._renew_wh = min(self._ceiling_wh, ceiling_wh), ceiling_wh - margin_wh / 4
        return ceiling_wh

    def grant(self, ceiling_wh: float) -> None:
        """Infinite, if nothing can be stored: a counter that stood still would be of no use."""
        self._ceiling_wh = ceiling_wh
        if ceiling_wh == inf:
            self._renew_wh = inf


class EnergyMeter:
    """Integrates a node's power, and sums its readings up in periods."""

    def __init__(
        self,
        config: Config,
        controller: Controller,
        stored: NodeRecord,
        rated_w: float,
        on_due: Callable[[], None],
        yields: DailyYields | None = None,
    ) -> None:
        """`on_due` is called when something should be stored."""
        self.energy, self.period_s = EnergyCounter(stored), config.history_period_s
        self.closed: list[PeriodSummary] = []
        self.sweeps: deque[SweepRecord] = deque(maxlen=_MOST_SWEEPS)
        self.rated_w, self._on_due, self._controller = rated_w, on_due, controller
        self._fixed = FixedMountEstimate(config.site, controller.mount) if controller.mount.axis_names else None
        self._period: PeriodAccumulator | None = None
        self._last_end_s = stored.time_s or -inf
        self._timeline, self._yields = ReadingTimeline(), yields
        self.time_s: float | None = None  # of the latest reading that has its place
        self._counted_j = self._counted_s = 0.0  # the most that the integral has reached
        self._earliest_s = -inf  # for the next period, after one that silence has closed
        self._undated: tuple[float, PeriodSample] | None = None  # a reading far ahead, with the time that it claims
        self._lone_voltage: Reading | None = None
        self._step_s, self._power_w = SLOWEST_STEP_S, 0.0

    @property
    def margin_wh(self) -> float:
        """More than the panel can give before the next commit."""
        lease_s = _LEASE_MARGIN * max(min(self.period_s, SLOWEST_STEP_S), self._step_s) + _COMMIT_S
        return max(self.rated_w, self._power_w) * lease_s / 3600

    def shift(self, clock_step_s: float) -> None:
        """The gateway's clock, which dates this node's readings, has been set."""
        self._timeline.shift(clock_step_s)
        if self._period and self._period.latest_s + clock_step_s < self._period.start_s:
            self.close(whole=False)

    def add_reading(self, reading: Reading, setpoint: Setpoint, arrived_s: float | None = None) -> None:
        """`arrived_s` is by the gateway's monotonic clock; a simulation has none."""
        power_w, timeline = self._paired_power_w(reading), self._timeline
        sample = self._sample(reading, setpoint, power_w)
        # A node may leave its power out of some readings, and that gap is bridged. A stale input's is not.
        stale = any(age_s is None and field in SWEEP_KEYS for field, age_s in reading.inputs)
        dated = timeline.add(reading.time_s, 0.0 if stale else power_w, arrived_s)
        self._file_undated(timeline.time_s)
        if not dated:
            self._undated = reading.time_s, sample
            return
        period, self.time_s = self._period_at(timeline.time_s), timeline.time_s
        # Where the integral has been corrected downward, the count waits for it.
        gained_j = max(timeline.integral.energy_j - self._counted_j, 0.0)
        step_s = max(timeline.integral.covered_s - self._counted_s, 0.0)
        self._counted_j += gained_j
        self._counted_s += step_s
        if step_s:
            self._step_s = min(step_s, LONGEST_STEP_S)
        if power_w is not None:
            self._power_w = power_w
        if (power_w is not None or gained_j) and self.energy.add(gained_j / 3600):
            self._on_due()
        period.add(sample, step_s, gained_j / 3600)

    def add_sweep(self, sweep: Sweep) -> None:
        self.sweeps.append(SweepRecord(sweep, self._controller.irradiance_w_m2))
        if len(self.sweeps) >= _MOST_SWEEPS // 2:
            self._on_due()

    def close_if_over(self, silent_s: float) -> None:
        if silent_s > LONGEST_STEP_S:
            self._file_undated(inf)
        if (period := self._period) and period.latest_s + silent_s > period.end_s + _GRACE_S:
            self._close_period(whole=True)
            self._earliest_s = period.end_s

    def close(self, *, whole: bool) -> None:
        self._file_undated(inf)
        self._close_period(whole=whole)

    def _paired_power_w(self, reading: Reading) -> float | None:
        """A current with no voltage takes that of an earlier line with no current: voltage changes the more slowly."""
        if reading.power_is_input:
            return reading.power_w
        if reading.current_a is None and reading.voltage_v is not None:
            self._lone_voltage = reading
        elif reading.current_a is not None and reading.voltage_v is None:
            lone, self._lone_voltage = self._lone_voltage, None
            if lone and lone.voltage_v is not None and abs(reading.time_s - lone.time_s) <= _PAIRED_WITHIN_S:
                return lone.voltage_v * reading.current_a
        return reading.power_w

    def _sample(self, reading: Reading, setpoint: Setpoint, power_w: float | None) -> PeriodSample:
        estimate, limit_w = self._controller.estimate, self._controller.operator.orders.limit_w
        tracked_w = setpoint.expected_power_w if power_w is None else power_w
        derived = {
            "power_w": power_w,
            "expected_power_w": setpoint.expected_power_w,
            "fixed_power_w": self._fixed.power_w(tracked_w, estimate, limit_w) if self._fixed else None,
            "irradiance_w_m2": estimate.conditions.irradiance_w_m2,
        }
        return PeriodSample(reading, setpoint, derived, not estimate.clock_doubt)

    def _file_undated(self, at_latest_s: float) -> None:
        if self._undated:
            (time_s, sample), self._undated = self._undated, None
            self._period_at(min(time_s, at_latest_s)).add(sample, 0.0, 0.0)

    def _period_at(self, time_s: float) -> PeriodAccumulator:
        """A time before the open period may be that of old lines, so it ends the period only once that is full."""
        if period := self._period:
            full_s = period.end_s - period.start_s + (0.0 if self._timeline.real_time else LONGEST_STEP_S)
            if time_s >= period.end_s:
                self._close_period(whole=True)
            elif time_s < period.start_s and period.covered_s >= full_s:
                self._close_period(whole=False)
        if not self._period:
            late = 0 < self._earliest_s - time_s <= LONGEST_STEP_S
            self._period = PeriodAccumulator(self._earliest_s if late else time_s, self.period_s, self._last_end_s)
            self._earliest_s = -inf
            if self._yields:  # so that each period belongs to one day, however long they are
                midnight_s = self._yields.days.midnight_s(max(time_s, self._period.start_s), days_later=1)
                self._period.start_s = max(self._period.start_s, self._yields.days.midnight_s(time_s))
                self._period.end_s = min(self._period.end_s, midnight_s)
        self._period.latest_s = max(self._period.latest_s, time_s)
        return self._period

    def _close_period(self, *, whole: bool) -> None:
        if period := self._period:
            self._period, self._last_end_s = None, period.end_s if whole else period.latest_s
            self.closed.append(period.summary(self._last_end_s, self.energy.settled_wh))
            if self._yields:
                self._yields.add(self.closed[-1])
            if len(self.closed) > _MOST_CLOSED:
                pairs = zip(self.closed[:-1:2], self.closed[1::2], strict=True)
                self.closed = [*(one.merged(other) for one, other in pairs), *self.closed[len(self.closed) // 2 * 2 :]]
            self._on_due()
