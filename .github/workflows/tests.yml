name: tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    container: debian:12 # Ubuntu's Chromium is a snap, which the tests cannot drive
    timeout-minutes: 40
    steps:
      - run: apt-get update -qq && apt-get install -y -qq git python3-venv
      - uses: actions/checkout@v4
      - run: .ci/run

  others:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, ubuntu-24.04-arm]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: sudo apt-get update -qq && sudo apt-get install -y -qq libgl1
      - run: python -m pip install --editable . hypothesis psutil pytest pytest-timeout scikit-image
      - run: python -m pytest -m "portable or kernels"
