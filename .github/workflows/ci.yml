name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          # The last is the default; make test-install uses them all.
          python-version: |
            3.13
            3.12
            3.11
          cache: pip
          cache-dependency-path: requirements.lock
      - run: .ci/run
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: figures
          path: |
            build/check/figures
            build/check/data
      - uses: actions/upload-artifact@v6
        with:
          name: book
          path: build/book
