#!/bin/sh
# Install those of Debian's packages that the tests need and lack. That takes root.
# Chromium may stay missing, since install-browser.sh has another way to get it.

missing() {
    for program; do
        command -v "$program" >/dev/null || printf '%s ' "$program"
    done
}

wanted=$(missing g++ openssl npm)
[ -n "${CHROMIUM:-}" ] || command -v google-chrome >/dev/null || wanted=$wanted$(missing chromium)
if [ -n "$wanted" ] && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    export DEBIAN_FRONTEND=noninteractive
    apt-get update -qq
    for package in $wanted; do  # singly, as not every relative of Debian has a chromium
        apt-get install -y -qq --no-install-recommends "$package" >/dev/null
    done
fi

wanted=$(missing g++ openssl npm)
if [ -n "$wanted" ]; then
    echo "The tests need more programs. Install them with: sudo apt-get install ${wanted% }" >&2
    exit 1
fi
