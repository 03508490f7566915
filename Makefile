PYTHON ?= python3
PORT ?= 9092
DATA ?= ../shared/data
SEED ?= 1
FAULTS ?= 100
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo stream-demo grafana screenshots test lint bench chaos studies kafka lock

demo: $(READY)  ## Monitor a small firm on real prices, into demo.duckdb
	@$(BIN)/riskmon demo

stream-demo: $(READY)  ## Replay 2007-2009 through Kafka, at PACE seconds a day; needs Java and Maven
	@exec $(BIN)/python -m scripts.stack --pace "$(PACE)"

grafana: $(READY)  ## Write the rules and dashboards from grafana/source
	$(BIN)/python -m grafana.source

screenshots: $(READY)  ## Draw the pictures in docs/ from the demo; needs Chromium
	@$(BIN)/python -m scripts.screenshots

test: $(READY)  ## Run every test; those on Kafka need Java 17 and Maven
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

lint: $(READY)  ## Style, types and import direction
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/typing/riskmon
	@for package in app models state stream valuation; do ln -sfn ../../../$$package build/typing/riskmon/; done
	cd build/typing && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p riskmon
	$(BIN)/mypy -p grafana.source -m scripts.stack -m scripts.screenshots
	$(BIN)/lint-imports

bench: $(READY)  ## Measure speed as ratios on the prices in DATA, or only ONLY; needs an idle machine
	DATA="$(DATA)" $(BIN)/python -m benchmarks $(ONLY)

chaos: $(READY)  ## FAULTS random faults from SEED on a real broker; the rows must equal a backtest
	@$(BIN)/python -m tests.chaos --seed $(SEED) --faults $(FAULTS)

studies: $(READY)  ## Rerun the papers on the prices in DATA, or only those named in ONLY
	@$(BIN)/python -m studies --data "$(DATA)" $(ONLY)

kafka: $(READY)  ## A throwaway Apache Kafka broker on loopback, in the foreground
	@exec $(BIN)/python -m scripts.broker --port $(PORT)

lock:  ## Pin the newest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip install --quiet --editable '.[dev]'
	build/lock/bin/pip freeze --exclude-editable > constraints.txt

$(READY): pyproject.toml constraints.txt
	@echo "Installing riskmon and its pinned dependencies into .venv (about a minute)"
	@test -d .venv || $(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	@$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib app models state stream valuation || true
	@touch $@
