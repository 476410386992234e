PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test lint bench clean

demo: install
	$(BIN)/sunward run --simulate --speed 300

install: .venv/.installed

test: .venv/.dev
	@scripts/need-debian mosquitto mosquitto-clients git
	$(BIN)/pytest -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv dist

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/need-debian python3-venv
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing Sunward into .venv (about a minute)"
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing Sunward and its test tools into .venv (about a minute)"
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed
