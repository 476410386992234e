// The whole node, apart from its pins: measurements and frames in, drives and frames out.
#pragma once

#include "axis.h"
#include "converter.h"
#include "gate.h"
#include "means.h"
#include "memory.h"
#include "outbox.h"
#include "wind.h"

namespace sunward {

constexpr uint8_t kTickMs = 3;

class Node {
 public:
  explicit Node(const Settings& settings)
      : s_(settings),
        gate_(settings.id, settings.key),
        axes_{Axis(settings.axes[0]), Axis(settings.axes[1])},
        converter_(settings.converter),
        wind_(settings.wind) {}

  // It starts alone, and so stowing, until a setpoint comes.
  void begin(const Posture& saved, uint32_t now_ms) {
    for (uint8_t i = 0; i < 2; ++i) axes_[i].begin(degrees_of(saved.axes[i]));
    wind_.begin(saved.wind_stow, now_ms);
    moved_ms_ = now_ms;
  }

  // Each kTickMs. True if the axes took a step.
  bool tick(const TickMeans& means, uint8_t wind_pulses, float temperature_c, uint32_t now_ms) {
    since_sample_.add(means);
    since_move_.add(means);
    temperature_c_ = temperature_c;
    wind_.count(wind_pulses, now_ms);
    if (!alone_ && now_ms - ordered_ms_ >= static_cast<uint32_t>(1000 * s_.stow_after_s)) {
      alone_ = true;
      converter_.find_the_peak();
    }
    if (has_converter()) convert(measured(s_.voltage, means), measured(s_.current, means));
    if (now_ms - moved_ms_ < kMoveEveryMs) return false;
    move((now_ms - moved_ms_) * 0.001f);
    moved_ms_ = now_ms;
    return true;
  }

  // True if it was from the gateway.
  SUNWARD_APART bool receive(const Payload& in, uint32_t now_ms) {
    outbox_.collected(now_ms);
    Order order{};
    const Gate::Verdict verdict = gate_.admit(in, now_ms, order);
    if (verdict == Gate::kChallenged) outbox_.want_hello();
    if (verdict == Gate::kOrdered) obey(order, now_ms);
    return verdict != Gate::kRefused;
  }

  // True if `out` should replace what the radio holds.
  SUNWARD_APART bool reply(uint16_t radio_restarts, uint32_t now_ms, Payload& out) {
    const Outbox::Item item = outbox_.next(now_ms);
    if (item == Outbox::kHello) gate_.send(hello(), now_ms, out);
    if (item == Outbox::kSample) gate_.send(take_sample(), now_ms, out);
    if (item == Outbox::kChunk) gate_.send(chunk(), now_ms, out);
    if (item == Outbox::kCounters)
      gate_.send(Counters{0, gate_.unauthentic(), gate_.stale(), radio_restarts}, now_ms, out);
    return item != Outbox::kNothing;
  }

  // A potentiometer needs no memory, and would wear the EEPROM as the mount sways.
  Posture posture() const {
    Posture posture{{}, wind_.stowed()};
    for (uint8_t i = 0; i < 2; ++i)
      posture.axes[i] = s_.axes[i].drive == Drive::Feedback ? kNoSigned : steps_of(axes_[i]);
    return posture;
  }

  Gate& gate() { return gate_; }
  const Axis& axis(uint8_t i) const { return axes_[i]; }
  float duty() const { return converter_.duty(); }

 private:
  static constexpr uint8_t kMoveEveryMs = 20;  // a servo's frame

  static float degrees_of(int16_t steps) { return steps == kNoSigned ? NAN : static_cast<float>(steps) / kStepsPerDeg; }
  static int16_t steps_of(const Axis& axis) { return to_signed(axis.angle_deg() * kStepsPerDeg); }

  template <class AnyMeans>
  static float measured(const SensorSettings& sensor, const AnyMeans& means) {
    return (means.at(sensor.pin) - sensor.zero_counts) * sensor.per_count;
  }

  bool has_converter() const { return s_.converter.max_duty > 0; }

  Point point(float voltage_v, float current_a) const {
    return {to_unsigned(voltage_v * ten_to(s_.voltage.decimals)), to_signed(current_a * ten_to(s_.current.decimals))};
  }

  void obey(const Order& order, uint32_t now_ms) {
    if (order.mode != kNoSetpoint) {
      order_ = order;
      ordered_ms_ = now_ms;
      alone_ = false;
      converter_.hold(order.voltage == kNoUnsigned ? NAN
                                                   : static_cast<float>(order.voltage) / ten_to(s_.voltage.decimals));
    }
    if (order.sweep != 0 && order.sweep != sweep_ && has_converter()) {
      sweep_ = order.sweep;
      converter_.start_sweep();
    }
    chunk_ = order.chunk;
    outbox_.want_chunk(order.sweep != 0 && order.sweep == sweep_ && chunk_ != kNoByte && !converter_.sweeping());
  }

  void convert(float voltage_v, float current_a) {
    if (!known(voltage_v) || !known(current_a)) return;
    swept_ = swept_ || converter_.sweeping();
    if (converter_.step(voltage_v, current_a)) points_[converter_.points() - 1] = point(voltage_v, current_a);
  }

  void move(float elapsed_s) {
    const bool on_its_own = alone_ || wind_.stowed() || wind_.unmeasured();
    // Any mode that a later gateway may add is followed as tracking is.
    const bool shelter = on_its_own || order_.mode == kStow || order_.mode == kFault;
    const Errand errand = shelter ? Errand::Shelter : order_.mode == kNight ? Errand::Night : Errand::Routine;
    for (uint8_t i = 0; i < 2; ++i) {
      const float target_deg = on_its_own ? axes_[i].shelter_deg() : degrees_of(order_.axes[i]);
      axes_[i].step(target_deg, errand, since_move_.at(s_.axes[i].feedback_pin), elapsed_s);
    }
    since_move_ = {};
  }

  Hello hello() const {
    const uint8_t axes = (s_.axes[0].drive != Drive::None) + (s_.axes[1].drive != Drive::None);
    return {0, {}, axes, has_converter(), s_.voltage.decimals, s_.current.decimals, sweep_, s_.limits_crc};
  }

  SUNWARD_APART Sample take_sample() {
    Sample sample{};
    uint16_t ldr[4];
    for (uint8_t i = 0; i < 4; ++i) ldr[i] = to_unsigned(since_sample_.at(s_.ldr_pins[i]) * kStepsPerCount) & 0xFFF;
    sample.pack_ldrs(ldr);
    // Means across a sweep are of no point on the curve.
    sample.panel =
        swept_ ? point(NAN, NAN) : point(measured(s_.voltage, since_sample_), measured(s_.current, since_sample_));
    sample.temperature = to_signed(temperature_c_ * kStepsPerC);
    for (uint8_t i = 0; i < 2; ++i) sample.axes[i] = steps_of(axes_[i]);
    sample.wind = known(wind_.gust_m_s()) ? to_unsigned(fmin(wind_.gust_m_s() * kStepsPerMS, kNoByte - 1)) : kNoByte;
    sample.status = wind_.stowed() * kWind | alone_ * kAlone | converter_.limited() * kLimited;
    sample.status |= axes_[0].status() | axes_[1].status();
    sample.confirms = order_.number;
    since_sample_ = {};
    swept_ = false;
    return sample;
  }

  Chunk chunk() const {
    Chunk chunk{0, sweep_, chunk_, converter_.points(), {}};
    for (uint16_t i = 0, at = chunk_ * kPointsPerChunk; i < kPointsPerChunk && at < chunk.total_points; ++i, ++at) {
      chunk.points[i] = points_[at];
    }
    return chunk;
  }

  const Settings& s_;
  Gate gate_;
  Outbox outbox_;
  Axis axes_[2];
  Converter converter_;
  WindGuard wind_;

  Order order_{};
  uint32_t ordered_ms_ = 0, moved_ms_ = 0;
  bool alone_ = true;

  LongMeans since_sample_{}, since_move_{};
  float temperature_c_ = NAN;

  Point points_[kSweepPoints] = {};
  uint8_t sweep_ = 0, chunk_ = 0;
  bool swept_ = false;
};

}  // namespace sunward
