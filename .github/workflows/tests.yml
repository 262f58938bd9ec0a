name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  style:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install ".[test]"
      - run: ruff check . && ruff format --check . && mypy

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        versions:
          - { python: "3.11", mne: "mne==1.12.*" }
          - { python: "3.13", mne: "mne" }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    env:
      MNE_DATA: ${{ github.workspace }}/mne_data
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.versions.python }}
      - run: pip install ".[test,iclabel]" "${{ matrix.versions.mne }}"
      - name: Fetch the PhysioNet recordings
        run: |
          mkdir mne_data
          python -c "import mne; mne.datasets.eegbci.load_data([1, 2], [1, 2, 3], update_path=False)"
      - run: pytest -n auto
