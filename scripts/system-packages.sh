# Shell functions for the set-up scripts.

# has_r_packages NAME...: is R on the PATH, with all of these packages?
has_r_packages() {
  command -v Rscript > /dev/null && Rscript -e \
    'quit(status = !all(nzchar(sapply(commandArgs(TRUE), \(p) system.file(package = p)))))' "$@"
}

# install_system_packages WHAT ADVICE PACKAGE...: installs Debian's packages, saying so first.
# On any other system it prints the advice and stops.
install_system_packages() {
  local what=$1 advice=$2 sudo=
  shift 2
  if ! command -v apt-get > /dev/null; then
    echo "Missing: $what. $advice, then run this again." >&2
    exit 1
  fi
  if [ "$(id -u)" != 0 ]; then
    if ! command -v sudo > /dev/null; then
      echo "Missing: $what. As root, run: apt-get install $*" >&2
      exit 1
    fi
    sudo=sudo
  fi
  echo "Missing: $what. Installing from Debian's packages: $*"
  [ -n "${lists_are_fresh:-}" ] || $sudo apt-get update -qq
  lists_are_fresh=yes
  $sudo env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --yes --no-install-recommends "$@" > /dev/null
}
