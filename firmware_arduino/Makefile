# `make` builds the images into build/, and docs/architecture.md has its options. `sunward flash` builds with this file too.
PYTHON ?= python3
BUILD ?= build
DOWNLOADS ?= $(BUILD)
BAUD ?= 115200
NEED_DEBIAN := ../scripts/need-debian
# Without a header of your own, the node is built from the example, whose key is public.
CONFIG ?= $(firstword $(wildcard node/node_config.h) $(EXAMPLE))
EXAMPLE := example_config.h
# The header names a node's board, unless that is an Uno. The bridge has no header.
BOARD ?= $(or $(if $(filter-out bridge,$(SKETCH)),$(shell sed -n 's/^.define SUNWARD_BOARD "\(.*\)".*/\1/p' "$(CONFIG)")),uno)
PORT ?= $(if $(filter uno,$(BOARD)),/dev/ttyACM0,/dev/ttyUSB0)
# From Arduino's boards.txt. All three take the same image.
UPLOAD_BAUD_uno := 115200
UPLOAD_BAUD_nano := 115200
UPLOAD_BAUD_nano-old := 57600
SKETCHES := node bringup bridge

ifneq ($(filter flash,$(MAKECMDGOALS)),)
$(if $(filter $(SKETCHES),$(SKETCH)),,$(error Say which: make flash SKETCH=node, SKETCH=bringup or SKETCH=bridge))
endif
$(if $(UPLOAD_BAUD_$(BOARD)),,$(error BOARD is "$(BOARD)", and the firmware needs an ATmega328P: uno, nano or nano-old))

ARDUINO ?= /usr/share/arduino/hardware/arduino/avr
# A Nano's bootloader leaves 30,720 bytes of flash. What the 2 KB of RAM has left is for the stack.
MAX_FLASH_BYTES := 30000
MAX_RAM_BYTES := 1500

# RF24 is GPL-2.0, so it is fetched and not kept here. Version 1.5.0 is inside pyrf24's source.
PYRF24 := pyrf24-0.6.0
PYRF24_SHA256 := 25afd7b09feed9e805d583944862b853d117b350053cda75e59f3558025e47fe
PYRF24_FILE := $(DOWNLOADS)/$(PYRF24).tar.gz
FETCHED_RF24 := libraries/RF24
# Or the folder of another copy, 1.5 or 1.6.
RF24 ?= $(FETCHED_RF24)

SHARED := libraries/Sunward/src
WARN := -Wall -Wextra -Wshadow -Werror
# Shared prologues and short calls save about 2 KB of flash, for a few cycles in each call.
CHIP := -mmcu=atmega328p -Os -mcall-prologues -mrelax -flto -ffunction-sections -fdata-sections
AVR := $(CHIP) -DF_CPU=16000000L -DARDUINO=10819 -DARDUINO_AVR_UNO -DARDUINO_ARCH_AVR -DDECIMAL_DIG=__DECIMAL_DIG__ \
	$(addprefix -I,$(ARDUINO)/cores/arduino $(ARDUINO)/variants/standard $(ARDUINO)/libraries/SPI/src $(RF24))
AVR_CXX := avr-g++ $(AVR) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
HOST_CXX := $(CXX) -std=gnu++17 $(WARN) -I$(SHARED)

CORE_C := hooks wiring wiring_analog wiring_digital
CORE_CPP := abi HardwareSerial HardwareSerial0 main new Print
CORE := $(patsubst %,$(BUILD)/core/%.o,$(CORE_C) $(CORE_CPP) SPI RF24)
UNIT := $(patsubst test/%.cpp,$(BUILD)/test/%.o,$(wildcard test/*.cpp))
HEADERS := $(wildcard $(SHARED)/*.h bridge/*.h bringup/*.h) $(filter-out node/node_config.h,$(wildcard node/*.h))

.PHONY: all download flash test sim clean avr-tools host-tools FORCE
.DELETE_ON_ERROR:
.SECONDARY:

all: $(SKETCHES:%=$(BUILD)/%.hex)

flash: $(BUILD)/$(SKETCH).hex
	@[ $(SKETCH) = bridge ] || ! cmp -s "$(CONFIG)" $(EXAMPLE) || \
		{ echo "This image has the example's public key. Run \`sunward firmware\` first." >&2; exit 2; }
	@command -v avrdude >/dev/null || $(NEED_DEBIAN) avrdude
	@avrdude -p atmega328p -c arduino -P "$(PORT)" -b $(UPLOAD_BAUD_$(BOARD)) -D -U flash:w:$<:i || \
		{ echo "Check PORT, and that nothing else has it open. A Nano that is not in sync has the other bootloader:" \
			"try BOARD=$(if $(filter nano-old,$(BOARD)),nano,nano-old)." >&2; exit 1; }

test: $(BUILD)/unit-tests $(patsubst %.h,$(BUILD)/alone/%.ok,$(HEADERS) $(wildcard sim/*.h))
	$<

sim: $(BUILD)/rig $(BUILD)/pi-pins.so

clean:
	rm -rf $(BUILD)

avr-tools:
	@$(NEED_DEBIAN) gcc-avr avr-libc arduino-core-avr

host-tools:
	@$(NEED_DEBIAN) g++ doctest-dev libsimavr-dev libelf-dev

# An earlier download serves for as long as its hash is right.
check_download = echo "$(PYRF24_SHA256)  $(PYRF24_FILE)" | sha256sum --check --quiet
download = { $(PYTHON) -m pip --version >/dev/null 2>&1 || $(NEED_DEBIAN) python3-pip; } && \
	mkdir -p $(BUILD) && rm -f $(PYRF24_FILE) && echo "Fetching RF24" && \
	echo "$(subst -,==,$(PYRF24)) --hash=sha256:$(PYRF24_SHA256)" > $(BUILD)/rf24.txt && \
	$(PYTHON) -m pip download --quiet --no-deps --no-binary pyrf24 --dest $(DOWNLOADS) --requirement $(BUILD)/rf24.txt

download:
	@$(check_download) >/dev/null 2>&1 || { $(download) && $(check_download); }

$(FETCHED_RF24)/RF24.cpp: | avr-tools
	@$(MAKE) --no-print-directory download
	@tar -xmf $(PYRF24_FILE) --no-same-owner -C libraries --strip-components=1 --exclude=utility $(PYRF24)/RF24

# Other people's code is built without warnings. The archive leaves out what a sketch does not use.
$(BUILD)/core/%.o: $(BUILD)/core.options | avr-tools
	@mkdir -p $(@D)
	@$(if $(filter $*,$(CORE_C)),avr-gcc $(AVR) -std=gnu11,$(AVR_CXX)) -w -c -o $@ \
		$$(ls $(ARDUINO)/cores/arduino/$*.c* $(ARDUINO)/libraries/SPI/src/$*.cpp $(RF24)/$*.cpp 2>/dev/null)

$(BUILD)/core.a: $(CORE)
	@avr-gcc-ar rcs $@ $^

# Each of these changes when what it describes does, whatever the files' dates. A node's image holds its key.
write_if_changed = mkdir -p $(@D) && { echo "$(1)" | cmp -s - $@ || echo "$(1)" > $@; }

$(BUILD)/core.options: FORCE $(filter $(FETCHED_RF24)/%,$(RF24)/RF24.cpp)
	@[ -f "$(RF24)/RF24.cpp" ] || { echo "There is no RF24.cpp in $(RF24). Give RF24 a full path." >&2; exit 2; }
	@$(call write_if_changed,$(CHIP) $$(cat $(RF24)/RF24.cpp $(RF24)/*.h | cksum))

$(BUILD)/node.options $(BUILD)/bringup.options: FORCE
	@[ -f "$(CONFIG)" ] || { echo "There is no $(CONFIG). Give CONFIG a full path." >&2; exit 2; }
	@mkdir -p $(@D) && chmod go-rwx $(@D)
	@$(call write_if_changed,-DNODE_CONFIG='\"$$(realpath "$(CONFIG)")\"' -DCONFIG_SUM=$$(cksum < "$(CONFIG)" | cut -d' ' -f1))

$(BUILD)/bridge.options: FORCE
	@$(call write_if_changed,-DBAUD=$(BAUD))

# Under this umask, the compiler's temporary files are private too.
.SECONDEXPANSION:
$(BUILD)/%.elf: $$*/$$*.ino $(BUILD)/%.options $(HEADERS) $(BUILD)/core.a
	@umask 077 && $(AVR_CXX) $(WARN) -I$(SHARED) @$(BUILD)/$*.options -c -x c++ $< -o $(BUILD)/$*.o
	@umask 077 && avr-gcc $(CHIP) -Wl,--gc-sections -o $@ $(BUILD)/$*.o $(BUILD)/core.a -lm
	@avr-size $@ | awk 'NR == 2 { flash = $$1 + $$2; ram = $$2 + $$3; \
		print "$@: " flash " bytes of flash (at most $(MAX_FLASH_BYTES)), " ram " of static RAM (at most $(MAX_RAM_BYTES))"; \
		exit flash > $(MAX_FLASH_BYTES) || ram > $(MAX_RAM_BYTES) }'

$(BUILD)/%.hex: $(BUILD)/%.elf
	@umask 077 && avr-objcopy -O ihex -R .eeprom $< $@

$(BUILD)/test/%.o: test/%.cpp $(HEADERS) $(wildcard test/*.h) $(EXAMPLE) | host-tools
	@mkdir -p $(@D)
	@$(HOST_CXX) -fsanitize=address,undefined -fno-sanitize-recover -I. -c -o $@ $<

$(BUILD)/unit-tests: $(UNIT)
	@$(CXX) -fsanitize=address,undefined -o $@ $^

# Each header must compile alone, whatever was included before it.
$(BUILD)/alone/sim/%.ok: $(wildcard sim/*.h) | host-tools
	@$(HOST_CXX) -isystem /usr/include/simavr -fsyntax-only -include sim/$*.h -x c++ /dev/null
	@mkdir -p $(@D) && touch $@

$(BUILD)/alone/%.ok: $(HEADERS) $(RF24)/RF24.cpp
	@$(AVR_CXX) -I. -I$(SHARED) -DNODE_CONFIG='"$(EXAMPLE)"' -fsyntax-only -include $*.h -x c++ /dev/null
	@mkdir -p $(@D) && touch $@

$(BUILD)/rig: $(wildcard sim/*.h) sim/rig.cpp | host-tools
	@mkdir -p $(@D)
	@$(HOST_CXX) -O2 -isystem /usr/include/simavr -o $@ sim/rig.cpp -lsimavr -lutil

$(BUILD)/pi-pins.so: sim/pi_pins.cpp | host-tools
	@mkdir -p $(@D)
	@$(HOST_CXX) -O1 -shared -fPIC -o $@ $< -ldl
