#!/bin/sh
# Make .venv from a Python that is new enough. Give it the Python to use, or nothing.
# A sound .venv is left untouched, unless another version of Python is asked for.

version_of() {  # prints nothing for a Python that is missing or too old
    "$1" -c 'import sys
if sys.version_info >= (3, 11): print("%d.%d" % sys.version_info[:2])' 2>/dev/null
}

asked=${1:-}
present=$(version_of .venv/bin/python)
if [ -n "$present" ] && { [ -z "$asked" ] || [ "$(version_of "$asked")" = "$present" ]; }; then
    [ -e .venv/bin/pip ] || .venv/bin/python -m ensurepip --default-pip >/dev/null 2>&1
    [ -e .venv/bin/pip ] && exit
fi

make_with() {
    [ -n "$(version_of "$1")" ] || return 0
    [ -e .venv ] && echo "Making .venv again, with Python $(version_of "$1")." >&2
    rm -rf .venv
    "$1" -m venv .venv && exit
    rm -rf .venv
    echo "$1 cannot make a virtual environment. On Debian: sudo apt-get install python3-venv" >&2
    exit 1
}

if [ -n "$asked" ]; then
    make_with "$asked"
    echo "$asked is not Python 3.11 or later. See docs/installing.md." >&2
else
    # The python3 that comes with macOS is too old, but a newer one may be there beside it.
    for python in python3 python3.13 python3.12 python3.11; do
        make_with "$python"
    done
    echo "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.13 demo" >&2
fi
exit 1
