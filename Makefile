BIN := .venv/bin

.PHONY: setup setup-r-package demo lint docs test bench vignettes

setup:
	@bash scripts/setup.sh

setup-r-package: setup
	@bash scripts/setup-r-package.sh

demo: setup
	@mkdir -p build
	$(BIN)/ankle-nlme simulate --subjects 65 --frames 50 --seed 1 -o build/demo.csv
	$(BIN)/ankle-nlme fit build/demo.csv --engine nlme

lint: setup-r-package
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32
	$(BIN)/lint-imports --no-cache
	Rscript scripts/lint.R

docs: setup
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env -c docs -d build/doctrees . build/manual

test: setup-r-package
	@$(MAKE) --no-print-directory -j 2 lint docs
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

bench: setup
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/releases.py

vignettes: setup-r-package
	$(BIN)/python vignettes/pages.py
