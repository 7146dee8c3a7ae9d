name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: make lint manual test-scripts

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}

      # These run in the system's own shell and encoding, with only what a user installs.
      # Each is a step, since PowerShell reports the failure of only its last command.
      - run: python -m pip install .
      - run: predprey run alternating "a first map.zarr" --size 256 --plot map.png
      - run: predprey zoom "a first map.zarr" T1=0:4 T2=0:4 --size 256
      - run: predprey copy "a first map.zarr" map.zip
      - run: predprey verify map.zip --complete

      - run: python -m pip install --editable ".[dev]"
      - run: python -m playwright install --with-deps --only-shell chromium
      - name: Test the kernel in checked mode
        run: pytest -m checked tests/checked
        env:
          PREDPREY_CHECKED: "1"
          PYTHONUTF8: "1"
      - name: Test
        run: pytest --numprocesses 3 --dist worksteal
        env:
          PYTHONUTF8: "1" # The tests write their own files without naming an encoding.
