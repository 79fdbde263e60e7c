name: Release

on:
  push:
    tags: ["v*"]
  # Builds the archives without publishing them.
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  build:
    name: ${{ matrix.target }}
    strategy:
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - runner: ubuntu-24.04
            target: powerpc64le-unknown-linux-gnu
            emulator: qemu-ppc64le
            packages: gcc-powerpc64le-linux-gnu libc6-dev-ppc64el-cross
          - runner: ubuntu-24.04
            target: riscv64gc-unknown-linux-gnu
            emulator: qemu-riscv64
            packages: gcc-riscv64-linux-gnu libc6-dev-riscv64-cross
          - { runner: macos-15, target: aarch64-apple-darwin }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 30
    env:
      TARGET: ${{ matrix.target }}
      BINARY: target/${{ matrix.target }}/release/racemeter
      RUSTFLAGS: ${{ contains(matrix.target, 'linux') && '-C target-feature=+crt-static' || '' }}
    steps:
      - uses: actions/checkout@v6
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --target "$TARGET"
      - name: Build
        if: ${{ !matrix.emulator }}
        run: cargo build --locked --release --target "$TARGET"
      - name: Cross-build
        if: matrix.emulator
        run: |
          sudo apt-get update
          sudo apt-get install -y qemu-user ${{ matrix.packages }}
          .ci/cross "$TARGET" build --release
      - name: Check that the binary is static
        if: runner.os == 'Linux'
        run: file "$BINARY" | grep -E 'statically linked|static-pie linked'
      - name: Check that the binary races
        run: ${{ matrix.emulator }} "$BINARY" run --schedule free --trials 100k
      - name: Pack
        run: |
          name=racemeter-$TARGET
          mkdir "$name"
          cp -R "$BINARY" README.md LICENSE-MIT LICENSE-APACHE configs docs "$name"
          tar -czf "$name.tar.gz" "$name"
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.target }}
          path: racemeter-*.tar.gz
          if-no-files-found: error

  publish:
    needs: build
    if: github.event_name == 'push'
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          merge-multiple: true
      - run: sha256sum racemeter-*.tar.gz > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --generate-notes racemeter-*.tar.gz SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
