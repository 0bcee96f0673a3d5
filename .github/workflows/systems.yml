# The tests on the three systems that users have. Those that need Chromium, Redis or fork skip where these are missing.
name: systems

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
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: python -m venv .venv
      - name: Use the environment
        shell: bash
        run: .venv/*/python -c "import sysconfig; print(sysconfig.get_path('scripts'))" >> "$GITHUB_PATH"
      - run: python -m pip install -c requirements.lock -e ".[test]"
      - run: markrecap demo
      - run: python -m pytest -n 2
