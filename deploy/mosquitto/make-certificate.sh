#!/bin/bash
# Makes NAME.crt and NAME.key in the present folder, signed by ca.crt and ca.key, which it makes if they are missing.
set -euo pipefail
umask 077

if (($# == 0)) || [[ $1 == -* || $1 == ca || $1 == *[/+#]* ]]; then
    echo "Usage: make-certificate.sh broker HOST_OR_ADDRESS...   for a broker, by each name that clients use" >&2
    echo "       make-certificate.sh USER                        for a client, such as a gateway" >&2
    exit 2
fi
name=$1
shift
if [[ -e $name.key ]]; then
    echo "$name.key exists. Move it away to make another." >&2
    exit 2
fi
if [[ $name == broker && $# == 0 ]]; then
    echo "Give the host names or addresses by which clients reach the broker." >&2
    exit 2
fi

# Twenty years, since nobody will be in the shed to renew them. The empty config keeps the system's extensions out.
make_pair() {
    openssl req -config /dev/null -x509 -days 7300 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc \
        -keyout "$1.key" -out "$1.crt" -addext subjectKeyIdentifier=hash "${@:2}"
    chmod 644 "$1.crt"
}

# Python 3.13 refuses an authority that has no key usage, and a certificate that does not name its authority's key.
[[ -e ca.crt || -e ca.key ]] || make_pair ca -subj "/CN=Sunward authority" \
    -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign,cRLSign

hosts=""
for host in "$@"; do
    if [[ $host == *:* || $host =~ ^[0-9.]+$ ]]; then hosts+=",IP:$host"; else hosts+=",DNS:$host"; fi
done
purpose=(-addext extendedKeyUsage=clientAuth)
[[ -z $hosts ]] || purpose=(-addext extendedKeyUsage=serverAuth -addext "subjectAltName=${hosts#,}")
make_pair "$name" -utf8 -subj "/CN=$name" -CA ca.crt -CAkey ca.key -addext basicConstraints=critical,CA:FALSE \
    -addext keyUsage=critical,digitalSignature -addext authorityKeyIdentifier=keyid "${purpose[@]}"
