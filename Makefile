BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

.PHONY: setup setup-r-package demo lint docs test test-quick bench vignettes

setup:
	@bash scripts/setup.sh

setup-r-package: setup
	@bash scripts/setup-r-package.sh

demo:
	@bash scripts/setup.sh demo
	@mkdir -p build
	@echo "Simulating a study of 65 people, and fitting it with R's lme"
	$(BIN)/ankle-nlme simulate --subjects 65 --frames 50 --seed 1 -o build/demo.csv
	$(BIN)/ankle-nlme fit build/demo.csv --engine nlme

lint: setup-r-package
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-cache
	Rscript scripts/lint.R

docs: setup
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env -c docs -d build/doctrees . build/manual

test: setup-r-package
	@$(MAKE) --no-print-directory -j 2 lint docs
	$(PYTEST)

test-quick: setup
	$(PYTEST) -m "not (slow or r_package)"

bench: setup
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/releases.py

vignettes: setup-r-package
	$(BIN)/python vignettes/pages.py
