// The angle of an actuator with a potentiometer, and whether it follows its drive.
#pragma once

#include "numbers.h"
#include "settings.h"

namespace sunward {

class Potentiometer {
 public:
  explicit Potentiometer(const AxisSettings& settings) : s_(settings) {}

  void read(float wiper_counts, int8_t direction, float elapsed_s) {
    since_stall_s_ = fmin(since_stall_s_ + elapsed_s, kRetryS);
    broken_ = !(wiper_counts > kRailCounts && wiper_counts < 1023 - kRailCounts);
    if (broken_) return;
    angle_deg_ = s_.ends_deg[0] + wiper_counts / 1024 * (s_.ends_deg[1] - s_.ends_deg[0]);
    seen_ = true;
    if (direction != 0) judge(direction, elapsed_s);
  }

  bool may_run(Errand errand) const {
    const float wait_s = errand == Errand::Shelter ? +kShelterRetryS : +kRetryS;
    return !broken_ && backward_ < kMostBackward && (!stalled_ || since_stall_s_ >= wait_s);
  }

  float angle_deg() const { return angle_deg_; }
  bool connected() const { return seen_ && !broken_; }
  bool faulty() const { return broken_ || stalled_; }

 private:
  static constexpr float kRailCounts = 8;  // a wiper this near a rail has a broken wire
  static constexpr float kProgressDeg = 1;
  static constexpr float kRetryS = 60, kShelterRetryS = 10;
  static constexpr uint8_t kMostBackward = 3;  // then its leads are swapped, and each try only takes it further

  void judge(int8_t direction, float elapsed_s) {
    if (direction == marked_direction_) {
      const float gained_deg = (angle_deg_ - mark_deg_) * direction;
      const bool backward = gained_deg < -2 * kProgressDeg;
      effort_s_ += elapsed_s;
      if (gained_deg >= kProgressDeg) {
        stalled_ = false;
        backward_ = 0;
      } else if (backward || effort_s_ > 1 + 3 * kProgressDeg / s_.speed_deg_s) {
        stalled_ = true;
        since_stall_s_ = 0;
        backward_ += backward;
      } else {
        return;
      }
    }
    mark_deg_ = angle_deg_;
    marked_direction_ = direction;
    effort_s_ = 0;
  }

  const AxisSettings& s_;
  float angle_deg_ = 0, mark_deg_ = 0, effort_s_ = 0, since_stall_s_ = 0;
  int8_t marked_direction_ = 0;
  uint8_t backward_ = 0;
  bool seen_ = false, broken_ = false, stalled_ = false;
};

}  // namespace sunward
