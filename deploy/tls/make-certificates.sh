#!/usr/bin/env bash
# make-certificates.sh FOLDER: a private authority, one certificate, and Dask's configuration.
set -euo pipefail
umask 077
mkdir "${1:?give a new folder}"
cd "$1"
new_key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 825)
openssl req -x509 "${new_key[@]}" -subj /CN=predprey-authority -keyout authority.key -out ca.pem \
    -addext keyUsage=critical,keyCertSign 2>/dev/null
openssl req -x509 "${new_key[@]}" -subj /CN=predprey -keyout key.pem -out cert.pem \
    -CA ca.pem -CAkey authority.key -addext basicConstraints=critical,CA:false 2>/dev/null
rm authority.key  # so that no other certificate can ever be signed

cat >dask.yaml <<END
distributed:
  comm:
    default-scheme: tls
    require-encryption: true
    tls:
      ca-file: "$PWD/ca.pem"
      scheduler: &identity
        cert: "$PWD/cert.pem"
        key: "$PWD/key.pem"
      worker: *identity
      client: *identity
END
echo "Copy $PWD to the same path on each host, and there: export DASK_CONFIG=$PWD/dask.yaml"
