// Sunward's bridge: an nRF24L01+ on a USB port. The gateway tunes it, so one image serves every site.
// docs/hardware.md has the wiring.
#include <Arduino.h>
#include <sunward_radio.h>
#include <sunward_watchdog.h>

#include "relay.h"

#ifndef BAUD
#define BAUD 115200  // as link.baud in the config
#endif

namespace {
constexpr uint8_t kCePin = 7, kCsnPin = 8;
sunward::Radio radio(kCePin, kCsnPin);
sunward::Relay<sunward::Radio, HardwareSerial> relay(radio, Serial);
}  // namespace

void setup() {
  Serial.begin(BAUD);
  relay.begin(millis());
}

void loop() {
  sunward::feed_watchdog();
  if (!relay.step(millis())) sunward::idle();
}
