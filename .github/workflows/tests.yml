name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  OPENBLAS_NUM_THREADS: "1"
  PYTHONUTF8: "1" # for the tests' own files; the package states its encodings

jobs:
  # The real recordings are not in the repository, so no job runs the tests marked `shared`.
  everything:
    name: Linters, the manual and the R package
    runs-on: ubuntu-latest
    container: debian:trixie
    timeout-minutes: 40
    steps:
      - run: apt-get update -qq && apt-get install -qq --yes git make python3-venv python3-dev
      - uses: actions/checkout@v6
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: make test
        env:
          LANG: C.UTF-8
          PYTEST_ADDOPTS: -m "not shared"

  platforms:
    name: ${{ matrix.os }}, ${{ matrix.r && 'with' || 'without' }} R
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        r: [true, false]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.r && '3.13' || '3.11' }}
      - uses: r-lib/actions/setup-r@v2
        if: matrix.r
      - name: Install
        run: python -m pip install --editable ".[$EXTRAS]" hatchling hypothesis pytest pytest-xdist
        env:
          EXTRAS: lab,cluster${{ matrix.r && ',r' || '' }}
          RPY2_CFFI_MODE: ABI # which needs no compiler
      - run: ankle-nlme doctor
        if: matrix.r
      - name: Test
        run: python -m pytest -n auto -m "not (shared or opensim or r_package $WITHOUT)"
        env:
          WITHOUT: ${{ !matrix.r && 'or r' || '' }}
