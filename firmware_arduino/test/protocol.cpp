#include <sunward_packets.h>

#include <deque>
#include <fstream>
#include <random>
#include <sstream>

#include "bridge/relay.h"
#include "support.h"

namespace {

Bytes read_hex(std::istream& words) {
  std::string digits;
  words >> digits;
  Bytes bytes;
  for (size_t i = 0; i < digits.size(); i += 2) bytes.push_back(std::stoi(digits.substr(i, 2), nullptr, 16));
  return bytes;
}

// Fills a frame's fields from a vector's words.
struct FromWords {
  std::istream& words;

  template <class... Fields>
  void operator()(Fields&... fields) {
    (take(fields), ...);
  }

  template <class Field>
  void take(Field& field) {
    if constexpr (std::is_integral_v<Field>) {
      long long number = 0;
      words >> number;
      field = number;
      REQUIRE(field == number);
    } else {
      const Bytes bytes = read_hex(words);
      REQUIRE(bytes.size() == sizeof field);
      memcpy(&field, bytes.data(), sizeof field);
    }
  }
};

Payload payload_of(const Bytes& bytes) {
  Payload payload{{}, static_cast<uint8_t>(bytes.size())};
  std::copy(bytes.begin(), bytes.end(), payload.bytes);
  return payload;
}

template <class Frame>
void check_both_ways(const Seal& seal, const Context& context, const Bytes& expected, std::istream& words) {
  Frame given{}, opened{};
  FromWords reader{words};
  given.each(reader);
  REQUIRE(seal.open(payload_of(expected), context, opened));
  for (Frame frame : {given, opened}) {
    Payload closed;
    seal.close(frame, context, closed);
    CHECK(Bytes(closed.bytes, closed.bytes + closed.size) == expected);
  }
}

Bytes wrapped(const Bytes& body) {
  Bytes out(body.size() + kWrappingBytes);
  out.resize(wrap(body.data(), body.size(), out.data()));
  return out;
}

std::vector<Bytes> unwrapped(const Bytes& stream) {
  Unwrapper unwrapper;
  std::vector<Bytes> bodies;
  for (const uint8_t byte : stream) {
    if (unwrapper.feed(byte) == Unwrapper::kPacket)
      bodies.emplace_back(unwrapper.body(), unwrapper.body() + unwrapper.size());
  }
  return bodies;
}

struct FakeRadio {
  enum Progress { kSending, kAcknowledged, kGaveUp } next = kAcknowledged;
  bool sound = true;
  int starts = 0, sent = 0;
  Tuning tuning{};

  bool start(const Tuning& given) { return ++starts, tuning = given, sound; }
  bool as_set() { return sound; }
  void send(const uint8_t*, const Payload&) { ++sent; }
  Progress progress() { return next; }
  void receive(Payload& payload) { payload = {{7, 0}, 2}; }
};

struct FakePort {
  std::deque<uint8_t> in;
  Bytes out;

  bool available() { return !in.empty(); }
  void write(const uint8_t* bytes, uint8_t size) { out.insert(out.end(), bytes, bytes + size); }

  uint8_t read() {
    const uint8_t byte = in.front();
    in.pop_front();
    return byte;
  }
};

struct Bridge {
  FakeRadio radio;
  FakePort port;
  Relay<FakeRadio, FakePort> relay{radio, port};
  uint32_t now_ms = 0;

  Bridge() { relay.begin(now_ms); }

  std::vector<Bytes> ask(const std::vector<Bytes>& bodies, int for_ms = 100) {
    port.out.clear();
    for (const Bytes& body : bodies) {
      for (const uint8_t byte : wrapped(body)) port.in.push_back(byte);
    }
    while (for_ms--) relay.step(++now_ms);
    return unwrapped(port.out);
  }
};

Bytes poll(uint8_t ticket) { return {kExchange, ticket, 1, 2, 3, 4, 5, 0x11}; }

}  // namespace

TEST_CASE("the codec passes the released vectors") {
  std::ifstream file("../tests/released/protocol-1.txt");
  Seal seal(0, kSettings.key);
  int checked = 0;
  for (std::string line, kind; std::getline(file, line);) {
    std::istringstream words(line);
    if (!(words >> kind) || kind == "#") continue;
    INFO(line);
    ++checked;
    if (kind == "node") {
      uint16_t id;
      words >> id;
      seal = Seal(id, read_hex(words).data());
    } else if (kind == "ldr") {
      const Bytes expected = read_hex(words);
      uint16_t steps[4];
      for (uint16_t& each : steps) words >> each;
      Sample sample{};
      sample.pack_ldrs(steps);
      CHECK(Bytes(sample.ldr, sample.ldr + 6) == expected);
    } else if (kind == "packet") {
      const Bytes body = read_hex(words), sent = read_hex(words);
      CHECK(wrapped(body) == sent);
      CHECK(unwrapped(sent) == std::vector<Bytes>{body});
    } else {
      Context context;
      FromWords{words}(context);
      const Bytes frame = read_hex(words);
      Order order{};
      if (kind == "challenge") check_both_ways<Challenge>(seal, context, frame, words);
      if (kind == "order") check_both_ways<Order>(seal, context, frame, words);
      if (kind == "hello") check_both_ways<Hello>(seal, context, frame, words);
      if (kind == "sample") check_both_ways<Sample>(seal, context, frame, words);
      if (kind == "chunk") check_both_ways<Chunk>(seal, context, frame, words);
      if (kind == "counters") check_both_ways<Counters>(seal, context, frame, words);
      CHECK(seal.open(payload_of(frame), context, order) == (kind == "order" || kind == "longer"));
    }
  }
  CHECK(checked >= 25);
}

TEST_CASE("a packet comes through after any noise") {
  std::mt19937 random(1);
  for (int trial = 0; trial < 3000; ++trial) {
    Bytes stream(random() % 400), body(1 + random() % 40);
    for (uint8_t& byte : stream) byte = random() % 90 ? random() % 256 >> trial % 7 : 0;
    for (uint8_t& byte : body) byte = random() % 3 ? random() : 0;
    for (const uint8_t byte : wrapped(body)) stream.push_back(byte);
    REQUIRE(unwrapped(stream).back() == body);
  }
}

TEST_CASE_FIXTURE(Bridge, "the bridge takes its tuning from the gateway, and says so") {
  CHECK(ask({{kTune, 76, 2, 3}}) ==
        std::vector<Bytes>{{kGreeting, 1, 1, 76, 2, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}});
  ask({{kTune, 126, 0, 0}, {kTune, 1, 3, 0}, {kTune, 1}});
  CHECK(radio.tuning.channel == 76);
  CHECK(ask({}, 1000).at(0).at(14) == 3);  // bad packets
}

TEST_CASE_FIXTURE(Bridge, "each poll gets its own result, in order, and a fifth at once is dropped") {
  const auto results = ask({poll(1), poll(2), poll(3), poll(4), poll(5)});
  REQUIRE(results.size() == 4);
  CHECK(results[0] == Bytes{kResult, 1, kAnswered, 7, 0});
  CHECK(results[3][1] == 4);
  radio.next = FakeRadio::kGaveUp;
  CHECK(ask({poll(6)}) == std::vector<Bytes>{{kResult, 6, kUnanswered}});
}

TEST_CASE_FIXTURE(Bridge, "a poll with no frame, or too long a one, never reaches the radio") {
  Bytes empty = poll(1), overlong = poll(2);
  empty.pop_back();
  overlong.resize(7 + 33, 1);
  CHECK(ask({empty, overlong, {9}}).empty());
  CHECK(radio.sent == 0);
}

TEST_CASE_FIXTURE(Bridge, "a radio that never finishes is started again") {
  radio.next = FakeRadio::kSending;
  CHECK(ask({poll(1)}) == std::vector<Bytes>{{kResult, 1, kRadioDown}});
  CHECK(radio.starts == 2);
}
