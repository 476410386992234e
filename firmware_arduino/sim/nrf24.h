// An nRF24L01+ at the level of its registers, after its datasheet, and the air between several of them.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <deque>
#include <random>
#include <vector>

using Bytes = std::vector<uint8_t>;

class Nrf24 {
 public:
  enum Register {
    kConfig,
    kAutoAck,
    kPipesOn,
    kAddressWidth,
    kRetries,
    kChannel,
    kRfSetup,
    kStatus,
    kPipe0 = 0x0A,
    kTxAddress = 0x10,
    kFifoStatus = 0x17,
    kDynamicPipes = 0x1C,
    kFeature
  };

  bool ce = false;
  bool deaf = false;       // with every register right, until it is powered down
  bool unplugged = false;  // the bus reads zeros

  Nrf24() { lose_settings(); }

  // As at power-on.
  void lose_settings() {
    for (auto& each : registers_) each.fill(0);
    const uint8_t first[] = {0x08, 0x3F, 0x03, 0x03, 0x03, 0x02, 0x0E};
    for (int name = 0; name < kStatus; ++name) registers_[name][0] = first[name];
    registers_[kPipe0].fill(0xE7);
    registers_[kTxAddress].fill(0xE7);
    registers_[kPipe0 + 1].fill(0xC2);
    flags_ = 0;
    received_.clear();
    to_send_.clear();
  }

  void select() { written_.clear(); }

  uint8_t transfer(uint8_t byte) {
    written_.push_back(byte);
    if (unplugged) return 0;
    if (written_.size() == 1) return status();
    const size_t at = written_.size() - 2;
    const uint8_t command = written_[0];
    if (command == kStatus) return status();
    if (command == kFifoStatus) {
      return (to_send_.size() == 3) << 5 | to_send_.empty() << 4 | (received_.size() == 3) << 1 | received_.empty();
    }
    if (command < 0x20) return at < 5 ? registers_[command][at] : 0;
    if (received_.empty()) return 0;
    const Bytes& oldest = received_.front().payload;
    return command == 0x60 ? oldest.size() : command == 0x61 && at < oldest.size() ? oldest[at] : 0;
  }

  void deselect() {
    if (written_.empty() || unplugged) return;
    const uint8_t command = written_[0];
    const Bytes data(written_.begin() + 1, written_.begin() + std::min<size_t>(written_.size(), 33));
    written_.clear();
    if (command == 0xE1) to_send_.clear();
    if (command == 0xE2) received_.clear();
    if (data.empty()) return;
    if (command == 0x20 + kStatus) {
      flags_ &= ~data[0];
    } else if (command >= 0x20 && command < 0x40) {
      std::copy_n(data.begin(), std::min<size_t>(data.size(), 5), registers_[command - 0x20].begin());
      if (!powered()) deaf = false;
    } else if (command == 0x61 && !received_.empty()) {
      received_.pop_front();
    } else if (command == 0xA0 && to_send_.size() < 3) {
      to_send_.push_back({data, 0, ++packet_id_ % 4, false});
    } else if (command >= 0xA8 && command <= 0xAD && acks_carry_data() && to_send_.size() < 3) {
      to_send_.push_back({data, command & 7, 0, false});
    }
  }

  uint8_t operator[](int name) const { return registers_[name][0]; }

 private:
  friend class Air;
  static constexpr uint8_t kReceived = 0x40, kSent = 0x20, kGaveUp = 0x10;

  struct Packet {
    Bytes payload;
    int pipe;
    unsigned id;
    bool sent;
  };

  uint8_t status() const {
    return flags_ | (received_.empty() ? 7 : received_.front().pipe) << 1 | (to_send_.size() == 3);
  }
  bool powered() const { return (*this)[kConfig] & 2 && !unplugged; }
  bool listening() const { return powered() && ce && (*this)[kConfig] & 1; }
  bool acks_carry_data() const { return ((*this)[kFeature] & 6) == 6; }
  bool wants_to_send() const {
    return powered() && ce && !((*this)[kConfig] & 1) && !to_send_.empty() && !(flags_ & kGaveUp);
  }
  double bit_us() const { return (*this)[kRfSetup] & 0x20 ? 4 : (*this)[kRfSetup] & 0x08 ? 0.5 : 1; }

  // The pipe on which it would take the sender's packet, or -1. Only pipes 0 and 1 and dynamic sizes are modelled.
  int pipe_for(const Nrf24& sender) const {
    const Nrf24& self = *this;
    const bool alike = self[kChannel] == sender[kChannel] && bit_us() == sender.bit_us() &&
                       self[kAddressWidth] == sender[kAddressWidth] && !((self[kConfig] ^ sender[kConfig]) & 0x0C);
    for (int pipe = 0; pipe < 2 && alike && !deaf && self[kFeature] & 4; ++pipe) {
      const bool open = self[kPipesOn] & self[kAutoAck] & self[kDynamicPipes] & 1 << pipe;
      if (open && registers_[kPipe0 + pipe] == sender.registers_[kTxAddress]) return pipe;
    }
    return -1;
  }

  // False if it does not acknowledge. What it acknowledged with last stays queued until a new packet comes.
  bool take(const Packet& packet, int pipe, Bytes& answer) {
    if (packet.id != last_.id || packet.payload != last_.payload) {
      if (received_.size() == 3) return false;
      if (!to_send_.empty() && to_send_.front().sent) {
        to_send_.pop_front();
        flags_ |= kSent;
      }
      last_ = packet;
      queue(packet.payload, pipe);
    }
    if (!to_send_.empty() && to_send_.front().pipe == pipe) {
      to_send_.front().sent = true;
      answer = to_send_.front().payload;
    }
    return true;
  }

  void queue(const Bytes& payload, int pipe) {
    if (received_.size() < 3) received_.push_back({payload, pipe, 0, false});
    flags_ |= kReceived;
  }

  std::array<std::array<uint8_t, 5>, 32> registers_;
  uint8_t flags_ = 0;
  unsigned packet_id_ = 0;
  Bytes written_;
  std::deque<Packet> received_, to_send_;
  Packet last_{};
};

// Between one chip that polls and one that listens.
class Air {
 public:
  // Each is a share of the exchanges, in each direction. A loss outlasts the radio's own retries, and a corruption
  // is one that its CRC has missed.
  double loss = 0, repeats = 0, corruption = 0;
  bool crowded = false;  // every other address answers too, with a full payload
  Bytes last_poll;       // as an eavesdropper hears it

  Air(Nrf24& poller, Nrf24& listener) : poller_(poller), listener_(listener) {}

  // As if from a third radio.
  void inject(const Bytes& payload) {
    Bytes answer;
    if (listener_.listening()) listener_.take({payload, 0, 4 + injected_++, false}, 1, answer);
  }

  void advance(double now_us) {
    if (state_ == kIdle && poller_.wants_to_send()) begin(now_us);
    if (state_ == kIdle || now_us < due_us_) return;
    if (poller_.to_send_.empty() || !poller_.powered()) {
      state_ = kIdle;
    } else if (state_ == kPacket) {
      arrive();
    } else if (state_ == kAck) {
      poller_.to_send_.pop_front();
      if (!answer_.empty()) poller_.queue(spoilt(answer_, heard_up_), 0);
      end(Nrf24::kSent);
    } else if (tries_ > (poller_[Nrf24::kRetries] & 15)) {
      end(Nrf24::kGaveUp);
    } else {
      transmit(due_us_);
    }
  }

 private:
  enum State { kIdle, kPacket, kAck, kWaiting };
  static constexpr double kSettleUs = 130;

  // Preamble, address, control field, payload and CRC.
  double air_us(size_t size) const { return (8 * (1 + 5 + size + 2) + 9) * poller_.bit_us(); }
  bool chance(double share) { return std::uniform_real_distribution<>()(random_) < share; }

  void begin(double now_us) {
    packet_ = poller_.to_send_.front();
    if (listener_.pipe_for(poller_) >= 0) {
      last_poll = packet_.payload;
      packet_.payload = spoilt(packet_.payload, heard_down_);
    }
    lost_down_ = chance(loss);
    lost_up_ = chance(loss);
    tries_ = 0;
    transmit(now_us);
  }

  void transmit(double now_us) {
    ++tries_;
    state_ = kPacket;
    due_us_ = now_us + kSettleUs + air_us(packet_.payload.size());
  }

  void arrive() {
    const int pipe = listener_.listening() ? listener_.pipe_for(poller_) : -1;
    answer_ = crowded && pipe < 0 ? Bytes(32, 0x19) : Bytes();
    const bool acked = !lost_down_ && (pipe < 0 ? crowded : listener_.take(packet_, pipe, answer_));
    const double gap_us = 250 * (1 + (poller_[Nrf24::kRetries] >> 4)), ack_us = kSettleUs + air_us(answer_.size());
    const bool heard = acked && !lost_up_ && ack_us <= gap_us && poller_.pipe_for(poller_) == 0 &&
                       (answer_.empty() || poller_.acks_carry_data());
    state_ = heard ? kAck : kWaiting;
    due_us_ += heard ? ack_us : gap_us;
  }

  void end(uint8_t flag) {
    poller_.flags_ |= flag;
    state_ = kIdle;
  }

  Bytes spoilt(Bytes payload, std::deque<Bytes>& heard) {
    heard.push_back(payload);
    if (heard.size() > 50) heard.pop_front();
    if (chance(repeats)) payload = heard[random_() % heard.size()];
    if (chance(corruption)) payload[random_() % payload.size()] ^= 1 << random_() % 8;
    return payload;
  }

  Nrf24 &poller_, &listener_;
  std::mt19937 random_{1};
  State state_ = kIdle;
  double due_us_ = 0;
  int tries_ = 0;
  unsigned injected_ = 0;
  bool lost_down_ = false, lost_up_ = false;
  Nrf24::Packet packet_{};
  Bytes answer_;
  std::deque<Bytes> heard_down_, heard_up_;
};
