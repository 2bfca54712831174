#!/usr/bin/env bash
# Installs the real clients, servers and files that the interop tests and benchmarks use.
# For Debian 12, as root. What is not a system package goes into $GATEWAY_PEERS (default .peers).
set -euo pipefail
peers=${GATEWAY_PEERS:-$(cd "$(dirname "$0")/../.." && pwd)/.peers}
mkdir -p "$peers"

# Debian starts a server as it installs it, and nginx and Prometheus would listen on every address.
# The tests start their own, on loopback. A machine that has a policy already keeps it.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ]; then
  trap 'rm -f "$policy"' EXIT
  printf '#!/bin/sh\nexit 101\n' >"$policy"
  chmod 755 "$policy"
fi

export DEBIAN_FRONTEND=noninteractive
apt-get update -qq
apt-get install -y -qq --no-install-recommends \
  asn1c bgpq4 chromium chromium-driver curl default-jdk-headless gcc git golang-go haproxy \
  libfaketime libldap-2.5-0 libltdl7 libwrap0 logrotate make nginx-light \
  openssl pgbouncer postgresql prometheus smitools tinyproxy-bin \
  python3-dev python3-venv redis-server ruby ruby-openid snmp systemd whois wrk xmlsec1 >/dev/null

# unpack FOLDER PACKAGE...
unpack() {
  [ ! -d "$peers/$1" ] || return 0
  downloads=$(mktemp -d)
  chmod 777 "$downloads"
  (cd "$downloads" && apt-get download -qq "${@:2}")
  for package in "$downloads"/*.deb; do dpkg -x "$package" "$downloads/files"; done
  mv "$downloads/files" "$peers/$1"
  rm -r "$downloads"
}
unpack files dumpasn1 ipmitool libsnmp-base slapd
# For the IETF's SNMPv2-SMI, which smilint needs and Debian's SNMP packages leave out.
unpack erlang-snmp erlang-snmp

# From the system's Python, which an unprivileged user can run.
for requirement in irrd==4.5.4 uwhoisd==0.1.0; do
  name=${requirement%%==*}
  if [ ! -x "$peers/$name/bin/$name" ]; then
    /usr/bin/python3 -m venv "$peers/$name"
    "$peers/$name/bin/pip" install --quiet --disable-pip-version-check "$requirement"
  fi
done
