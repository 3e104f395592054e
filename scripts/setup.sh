#!/usr/bin/env bash
# Makes this checkout ready to run: R and nlme, .venv, and the rpy2 that suits this R.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/system-packages.sh

python=${PYTHON:-python3}
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
  echo "ankle-nlme needs Python 3.11 or later. Name one: make setup PYTHON=python3.12" >&2
  exit 1
fi

if ! has_r_packages nlme; then
  install_system_packages "R with nlme" \
    "Install R 4.2 or later from https://www.r-project.org (nlme comes with it)" \
    r-base-core r-base-dev r-cran-nlme
fi

extra=$(Rscript --vanilla -e 'v <- getRversion()
  cat(if (v >= "4.5") "r" else if (v >= "4.2") "r-legacy" else "none")')
if [ "$extra" = none ]; then
  echo "This R is older than 4.2, which rpy2 needs. Upgrade R, then run this again." >&2
  exit 1
fi

# rpy2 is compiled against one R, so another R needs a new install, as do new requirements.
state="$(R --version | sed -n 1p) $PWD $(cksum < pyproject.toml)"
if [ "$(cat .venv/installed 2>/dev/null)" = "$state" ]; then
  exit 0
fi

if ! "$python" -c 'import ensurepip, os, sysconfig
os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null; then
  install_system_packages "Python's venv module or its headers" \
    "Install your Python's venv and development packages" python3-venv python3-dev
fi
# Compiling rpy2 links against every library that R itself was built with.
if command -v dpkg > /dev/null && dpkg -s r-base-core &> /dev/null &&
  ! dpkg -s r-base-dev &> /dev/null; then
  install_system_packages "R's development files" "Install r-base-dev" r-base-dev
fi

echo "Installing ankle-nlme[dev,$extra] into .venv"
[ -x .venv/bin/python ] || "$python" -m venv .venv
.venv/bin/python -m pip uninstall --quiet --yes rpy2-rinterface 2> /dev/null
.venv/bin/python -m pip cache remove 'rpy2*' &> /dev/null || true
.venv/bin/python -m pip install --quiet --no-compile --editable ".[dev,$extra]"
# pip would compile on one core. A few packages ship files that are not meant to compile.
.venv/bin/python -m compileall -qq -j 0 -x /tests/ .venv/lib ankle_nlme r_bridge || true
echo "$state" > .venv/installed
