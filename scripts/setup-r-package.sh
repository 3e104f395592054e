#!/usr/bin/env bash
# Installs what the R package needs to be linted, checked and knitted.
# With --check it only says, by its exit status, whether all of that is there.
set -euo pipefail
source "$(dirname "$0")/system-packages.sh"

packages=(reticulate generics testthat knitr rmarkdown lintr emmeans car multcomp clubSandwich lmtest MASS
  bit64 data.table haven)
if ! has_r_packages "${packages[@]}" || ! command -v pandoc > /dev/null; then
  [ "${1:-}" != --check ] || exit 1
  debian=$(printf 'r-cran-%s ' "${packages[@]}" | tr '[:upper:]' '[:lower:]')
  install_system_packages "the R package's tools" \
    "Install pandoc, and in R the packages ${packages[*]}" \
    $debian pandoc
fi
