BIN := .venv/bin

.PHONY: setup demo lint test bench

setup:
	@bash scripts/setup.sh

demo: setup
	@mkdir -p build
	$(BIN)/ankle-nlme simulate --subjects 65 --frames 50 --seed 1 -o build/demo.csv
	$(BIN)/ankle-nlme fit build/demo.csv --engine nlme

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/pytest -n 2

bench: setup
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/reading.py
