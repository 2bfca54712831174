#!/bin/sh
# A deploy hook for certbot, whose own files only root can read. It copies a new certificate and
# its key to where the gateway can read them. The gateway notices them without a signal.
set -eu
folder=/etc/identifier-gateway/tls/$(basename "$RENEWED_LINEAGE")

install -d -m 0755 "$(dirname "$folder")"
install -d -m 0750 -g gateway "$folder"
for name in fullchain.pem privkey.pem; do
    install -m 0640 -g gateway "$RENEWED_LINEAGE/$name" "$folder/$name.new"
done
# Renamed, so that the gateway never reads half a file.
for name in fullchain.pem privkey.pem; do
    mv "$folder/$name.new" "$folder/$name"
done
