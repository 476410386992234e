// The three-second gust from an anemometer's pulses, and the node's own wind stow.
#pragma once

#include "numbers.h"
#include "settings.h"

namespace sunward {

class WindGuard {
 public:
  explicit WindGuard(const WindSettings& settings) : s_(settings) {}

  // A stow from before a restart holds, and its dwell starts again.
  void begin(bool stowed, uint32_t now_ms) {
    stowed_ = stowed && fitted();
    bucket_ms_ = windy_ms_ = now_ms;
  }

  void count(uint8_t pulses, uint32_t now_ms) {
    if (!fitted()) return;
    buckets_[newest_] += pulses;
    if (now_ms - bucket_ms_ < kBucketMs) return;
    bucket_ms_ += kBucketMs;
    uint16_t total = 0;
    for (const uint16_t each : buckets_) total += each;
    newest_ = (newest_ + 1) % kBuckets;
    buckets_[newest_] = 0;
    if (newest_ != 0 && !known(gust_m_s_)) return;

    gust_m_s_ = total * s_.m_s_per_hz * (1000.0f / (kBuckets * kBucketMs));
    if (gust_m_s_ >= s_.stow_m_s) stowed_ = true;
    if (gust_m_s_ >= kCalmShare * s_.stow_m_s) {
      windy_ms_ = now_ms;
    } else if (now_ms - windy_ms_ >= 1000 * s_.dwell_s) {
      stowed_ = false;
    }
  }

  float gust_m_s() const { return gust_m_s_; }
  bool stowed() const { return stowed_; }
  bool unmeasured() const { return fitted() && !known(gust_m_s_); }

 private:
  static constexpr uint8_t kBuckets = 6;
  static constexpr uint16_t kBucketMs = 500;
  static constexpr float kCalmShare = 0.8f;  // as in the gateway

  bool fitted() const { return s_.m_s_per_hz > 0; }

  const WindSettings& s_;
  uint16_t buckets_[kBuckets] = {};
  uint8_t newest_ = 0;
  uint32_t bucket_ms_ = 0, windy_ms_ = 0;
  float gust_m_s_ = NAN;
  bool stowed_ = false;
};

}  // namespace sunward
