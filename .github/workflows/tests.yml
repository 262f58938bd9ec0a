name: Tests

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "0 4 * * 1"  # MNE changes even when we do not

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
    name: ${{ matrix.os }}, ${{ matrix.versions }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        versions: [newest]
        include:
          - { os: ubuntu-latest, versions: oldest }
          - { os: ubuntu-latest, versions: development }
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
          python-version: ${{ matrix.versions == 'oldest' && '3.11' || '3.13' }}
      - name: Install the oldest declared dependencies
        if: matrix.versions == 'oldest'
        run: python .github/oldest.py > oldest.txt && pip install . -r oldest.txt
      - name: Install the newest releases
        if: matrix.versions != 'oldest'
        run: pip install ".[test]"
      - name: Install MNE's development version
        if: matrix.versions == 'development'
        run: pip install --upgrade "mne @ git+https://github.com/mne-tools/mne-python"
      - name: Fetch the PhysioNet recordings
        run: |
          mkdir mne_data
          python -c "import mne; mne.datasets.eegbci.load_data([1, 2], [1, 2, 3, 4], update_path=False)"
      - run: pytest -n auto
      - name: Run the slow tests and the guides, one of which needs MNE-BIDS-Pipeline
        if: matrix.os == 'ubuntu-latest' && matrix.versions == 'newest'
        run: pip install mne-bids-pipeline && pytest -n auto -m slow
