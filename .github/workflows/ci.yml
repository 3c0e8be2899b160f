name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  checks:
    # GNU Radio comes from apt and runs on the system's Python, which must be 3.11 or later.
    # It is 3.12 on this image, and 3.10 on ubuntu-22.04.
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # On Linux, pip would fetch a CUDA build of several GB. The Makefile finds its pin already met.
      - name: Install PyTorch for the CPU
        run: |
          python3 -m pip install -q uv
          python3 -m venv .venv-torch
          python3 -m uv pip install --python .venv-torch/bin/python --torch-backend cpu \
            "$(grep -o -m 1 'torch==[0-9.]*' Makefile)"
      - run: .ci/run
