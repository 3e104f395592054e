#!/usr/bin/env bash
# Makes this checkout ready to run: R and nlme, .venv, and the rpy2 that suits this R.
# With the argument "demo" it installs only what a fit through lme needs.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/system-packages.sh

purpose=${1:-dev}
python=${PYTHON:-python3}
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
  echo "ankle-nlme needs Python 3.11 or later. Name one: make setup PYTHON=python3.12" >&2
  exit 1
fi

if ! has_r_packages nlme; then
  install_system_packages "R with nlme" \
    "Install R 4.2 or later from https://www.r-project.org (nlme comes with it)" \
    r-base-core r-cran-nlme
fi

r_extra=$(Rscript --vanilla -e 'v <- getRversion()
  cat(if (v >= "4.5") "r" else if (v >= "4.2") "r-legacy" else "none")')
if [ "$r_extra" = none ]; then
  echo "This R is older than 4.2, which rpy2 needs. Upgrade R, then run this again." >&2
  exit 1
fi

# rpy2 is built for one R, so another R needs a new install, as do new requirements.
state="$(R --version | sed -n 1p) $PWD $(cksum < pyproject.toml)"
case "$(cat .venv/installed 2> /dev/null)" in
  "dev $state" | "$purpose $state") exit 0 ;;
esac

if ! "$python" -c 'import ensurepip' 2> /dev/null; then
  install_system_packages "Python's venv module" "Install your Python's venv package" python3-venv
fi

if [ "$purpose" = demo ]; then
  extras=$r_extra
  export RPY2_CFFI_MODE=ABI # rpy2 then needs no compiler, and none of R's development files
else
  extras=dev,$r_extra
  if ! "$python" -c 'import os, sysconfig
os.stat(sysconfig.get_path("include") + "/Python.h")' 2> /dev/null; then
    install_system_packages "Python's headers" "Install your Python's development package" python3-dev
  fi
  # Compiling rpy2 links against every library that R itself was built with.
  if command -v dpkg > /dev/null && dpkg -s r-base-core &> /dev/null &&
    ! dpkg -s r-base-dev &> /dev/null; then
    install_system_packages "R's development files" "Install r-base-dev" r-base-dev
  fi
fi

echo "Installing ankle-nlme[$extras] and its Python dependencies into .venv"
if [ -x .venv/bin/python ]; then
  .venv/bin/python -m pip uninstall --quiet --yes rpy2-rinterface 2> /dev/null
else
  "$python" -m venv .venv
fi
.venv/bin/python -m pip cache remove 'rpy2*' &> /dev/null || true
.venv/bin/python -m pip install --quiet --no-compile --editable ".[$extras]"
if [ "$purpose" != demo ]; then
  # pip would compile on one core. A few packages ship files that are not meant to compile.
  .venv/bin/python -m compileall -qq -j 0 -x /tests/ .venv/lib ankle_nlme r_bridge || true
fi
echo "$purpose $state" > .venv/installed
