# For other scripts to source: installs those Debian or Ubuntu packages that are missing.

is_installed() {
  # Newer Debian and Ubuntu releases add t64 to some libraries' names.
  [[ $(dpkg-query -W -f '${Status}\n' "$1" "$1t64" 2>/dev/null) == *'ok installed'* ]]
}

apt_install() {
  command -v apt-get >/dev/null || return 0
  local missing=() sudo=()
  for package in "$@"; do is_installed "$package" || missing+=("$package"); done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  echo "Installing system packages: ${missing[*]}"
  "${sudo[@]}" apt-get update -qq || true # one unreachable source need not matter
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}
