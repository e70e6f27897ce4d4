#!/usr/bin/env bash
# Write ca.pem, cert.pem and key.pem for one cluster into a new folder.
# Dask checks the signature and not the host name, so scheduler, workers and clients share one
# certificate. Whoever holds key.pem can run code on the cluster.
set -euo pipefail

folder=${1:?usage: make-certificates.sh NEW_FOLDER [DAYS]}
days=${2:-365}
if [[ ! $days =~ ^[1-9][0-9]*$ ]]; then
    echo "error: DAYS is '$days'; give a whole number of days, such as 365" >&2
    exit 2
fi
if [[ -e $folder ]]; then
    echo "error: $folder exists, and a cluster may be using it; name a new folder" >&2
    exit 2
fi

umask 077
mkdir -p -- "$folder"
cd -- "$folder"
# The authority's key goes as soon as it has signed, so nobody can issue another certificate.
trap 'rm -f ca-key.pem request.pem' EXIT
new_key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes)

quietly() {
    local said
    said=$("$@" 2>&1) || { echo "$said" >&2; return 1; }
}

quietly openssl req -x509 "${new_key[@]}" -days "$days" -subj "/CN=whalepower authority" \
    -addext "keyUsage=critical,keyCertSign" -keyout ca-key.pem -out ca.pem
quietly openssl req "${new_key[@]}" -subj "/CN=whalepower member" -keyout key.pem -out request.pem
quietly openssl x509 -req -in request.pem -CA ca.pem -CAkey ca-key.pem -set_serial 1 -days "$days" \
    -extfile <(echo "extendedKeyUsage=serverAuth,clientAuth") -out cert.pem
echo "Wrote ca.pem, cert.pem and key.pem to $folder, valid for $days days."
