# A tag such as v0.1.0 makes a draft release. A run by hand only builds and tries the files.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - name: The tag names the version
        if: github.ref_type == 'tag'
        run: grep -xF "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - run: rustup update stable
      - run: >
          rustup target add aarch64-unknown-linux-gnu x86_64-pc-windows-gnullvm
          aarch64-apple-darwin x86_64-apple-darwin
      - run: ./x dist
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist

  # Each wheel and each archive, on its own host.
  try:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        include:
          - { host: linux, os: ubuntu-24.04 }
          - { host: linux-arm64, os: ubuntu-24.04-arm }
          - { host: macos, os: macos-15 }
          - { host: macos-intel, os: macos-15-intel }
          - { host: windows, os: windows-2025 }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: dist
          path: dist
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install --no-index --find-links dist polyemu
      - run: .ci/try-installed "$(command -v polyemu)"
      - uses: ./
        with:
          from: dist
          command: ""
      - run: >
          polyemu test tests/turbo tests/greyalien tests/l2 tests/sid tests/asm
          --format json --digests > ${{ matrix.host }}.json
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: report-${{ matrix.host }}
          path: ${{ matrix.host }}.json

  same-results:
    needs: try
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          pattern: report-*
          merge-multiple: true
      - run: python3 tests/hosts/compare.py linux.json linux-arm64.json macos*.json windows.json

  draft:
    if: github.ref_type == 'tag'
    needs: same-results
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: dist
          path: dist
      - run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes dist/*
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
