name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  lint-and-test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      # Debian, whose Chromium, PostgreSQL and MariaDB packages .ci/run installs.
      image: python:3.11-bookworm
      # The tests kill servers, whose children need an init to reap them. Chromium needs the shared memory.
      options: --init --shm-size 2g
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: .ci/run
