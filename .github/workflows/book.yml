# Runs `make test` on each change, and the slower suites weekly.
# To publish the book too, set the repository's Pages source to "GitHub Actions",
# then run this workflow by hand with "publish" ticked, or set the repository variable PUBLISH_BOOK to true.
name: book

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:
    inputs:
      publish:
        description: Publish the book on GitHub Pages
        type: boolean
        default: false
      weekly:
        description: Run the weekly suites too
        type: boolean
        default: false

permissions:
  contents: read

env:
  # The one address setting: the buttons lead here, and the notebooks install the library from this commit.
  CHARGCO_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}@${{ github.sha }}

jobs:
  test:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 75
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: bash .ci/run
      - name: Install TeX Live
        run: |
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends texlive-xetex texlive-fonts-recommended fonts-texgyre fonts-freefont-otf
      - run: make pdf launch
      - uses: actions/upload-artifact@v7
        with:
          name: launch
          path: _build/launch
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  solve:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: python -m pip install --constraint requirements.lock . pytest build
      - name: Install a wheel afresh, and solve the paper's 2,300 scenarios with it
        run: python -m pytest -m install tests/book/test_install.py -k "init_then_solve and wheel"

  weekly:
    if: github.event_name == 'schedule' || inputs.weekly
    strategy:
      fail-fast: false
      matrix:
        include:
          - {target: test-faults, python: "3.11"}
          - {target: test-parameters, python: "3.12"}
          - {target: test-install, python: "3.13"} # Colab's
          - {target: test, python: "3.14"}
    runs-on: ubuntu-latest
    timeout-minutes: 75
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0 # test-install clones this checkout
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      - run: make ${{ matrix.target }}

  publish:
    if: github.ref == 'refs/heads/main' && (inputs.publish || vars.PUBLISH_BOOK == 'true')
    needs: test
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      contents: write
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/download-artifact@v8
        with:
          name: launch
          path: _build/launch
      - name: Replace the branch that Colab and Binder open
        run: sh book/_tools/push_launch.sh
      - id: deployment
        uses: actions/deploy-pages@v5
