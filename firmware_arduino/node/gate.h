// The node's side of the protocol's security: what it stamps, and which orders it lets in.
#pragma once

#include "numbers.h"

namespace sunward {

class Gate {
 public:
  enum Verdict : uint8_t { kRefused, kChallenged, kOrdered };

  Gate(uint16_t node, const uint8_t* key) : seal_(node, key) {}

  // Nothing from an earlier epoch is authentic in this one. The noise is for a board whose count was erased.
  void begin(uint32_t starts, uint32_t noise, uint32_t now_ms) {
    Writer{epoch_.bytes}(starts, noise);
    began_ms_ = now_ms;
    stamp_ms_ = obeyed_stamp_ms_ = 0;
    obeyed_turn_ = 0;
  }

  // After 24 days, long before stamps could come round again.
  bool needs_new_epoch(uint32_t now_ms) const { return now_ms - began_ms_ >= 0x80000000UL; }

  Verdict admit(const Payload& in, uint32_t now_ms, Order& order) {
    Challenge challenge{};
    if (seal_.open(in, Context{}, challenge)) {
      nonce_ = challenge.nonce;
      return kChallenged;
    }
    if (!seal_.open(in, epoch_, order)) return refuse(unauthentic_);
    // It must answer a recent frame of ours, so one that was jammed and kept is as dead as one that was obeyed.
    const bool recent = order.stamp_ms <= stamp_ms_ && order.stamp_ms + kFreshMs >= now_ms - began_ms_;
    const bool later =
        order.stamp_ms == obeyed_stamp_ms_ ? order.turn > obeyed_turn_ : order.stamp_ms > obeyed_stamp_ms_;
    if (!recent || !later) return refuse(stale_);
    obeyed_stamp_ms_ = order.stamp_ms;
    obeyed_turn_ = order.turn;
    return kOrdered;
  }

  template <class Frame>
  SUNWARD_APART void send(Frame&& frame, uint32_t now_ms, Payload& out) {
    frame.stamp_ms = next_stamp(now_ms);
    seal_.close(frame, epoch_, out);
  }

  SUNWARD_APART void send(Hello&& hello, uint32_t now_ms, Payload& out) {
    hello.stamp_ms = next_stamp(now_ms);
    hello.epoch = epoch_;
    seal_.close(hello, nonce_, out);
  }

  uint16_t unauthentic() const { return unauthentic_; }
  uint16_t stale() const { return stale_; }

 private:
  static constexpr uint16_t kFreshMs = 5000;  // the gateway gives a session up after three seconds

  static Verdict refuse(uint16_t& count) {
    ++count;
    return kRefused;
  }

  uint32_t next_stamp(uint32_t now_ms) {
    const uint32_t age_ms = now_ms - began_ms_;
    return stamp_ms_ = age_ms > stamp_ms_ ? age_ms : stamp_ms_ + 1;
  }

  Seal seal_;
  Context epoch_{}, nonce_{};
  uint32_t began_ms_ = 0, stamp_ms_ = 0, obeyed_stamp_ms_ = 0;
  uint8_t obeyed_turn_ = 0;
  uint16_t unauthentic_ = 0, stale_ = 0;
};

}  // namespace sunward
