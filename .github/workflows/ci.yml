name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # Lints and every test. The end-to-end tests need an x86-64 Linux host and its tools.
  linux:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: .ci/run

  # Each host builds polyemu from source, Windows with MSVC. It then compiles and emulates the golden
  # suites, and keeps digests of all that came out.
  golden:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: cargo build --release --locked
      - run: >
          target/release/polyemu test tests/turbo tests/greyalien tests/l2 tests/sid tests/asm
          --format json --digests --junit junit.xml > ${{ matrix.os }}.json
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.os }}
          path: |
            ${{ matrix.os }}.json
            junit.xml

  same-results:
    needs: golden
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          pattern: "*-latest"
          merge-multiple: true
      - run: python3 tests/hosts/compare.py ubuntu-latest.json macos-latest.json windows-latest.json
