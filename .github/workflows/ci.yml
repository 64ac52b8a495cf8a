name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2 # with which .ci/run installs GNU Radio
        with:
          init-shell: none
      - run: make demo
      - name: The README's core of your own
        run: |
          . .venv/bin/activate
          commands=$(grep '^nomajd .* # ' README.md)
          cd "$(mktemp -d)"
          bash -exc "$commands"
      - name: make lint and make test, with the simulators that they need
        run: .ci/run
