name: Test and build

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
    env:
      SR_BUILD_FOR_ALL: "1" # a wheel must serve every processor, and not only the one that built it
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends dvdauthor ffmpeg
      - run: python -m pip install --editable ".[dev,cluster,heic,hub,ncnn]"
      - run: python -m pytest -q -n auto
      - if: matrix.python == '3.11'
        run: python -m hatchling build -t wheel
      - if: matrix.python == '3.11'
        uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist/*.whl
