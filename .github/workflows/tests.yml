# NOT YET RUN. megmi has been tested on Linux only, by .ci/run. This workflow has never been
# executed, so expect its first runs on macOS and Windows to find faults.
# Tests that need the real recordings skip here, and so do the browser's if there is no Chromium.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[test]"
      - run: megmi test
