# The regression on both simulators, sharded, then one merged coverage report. The dense chip's
# job checks its own coverage.
#
# The jobs use the runner's own Python and Ubuntu's Icarus, as a user's machine would.
# Tests that need OpenSTA or YODANN_DATA are skipped here. .ci/run skips none.
name: verify

on: [push, pull_request]

permissions:
  contents: read

jobs:
  simulate:
    name: ${{ matrix.name }}
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: verilator-1, command: make coverage SHARD=1/2 }
          - { name: verilator-2, command: make coverage SHARD=2/2 }
          - { name: icarus, command: make sim SIM=icarus }
          - { name: dense, command: make coverage DENSE=1 }
          - { name: dense-icarus, command: make sim DENSE=1 SIM=icarus }
          - { name: proofs, command: make formal }
          - { name: proofs-on-faults, command: make formal FAULTS=1 }
          - { name: soc, command: make soc }
          - { name: tests, command: make test-all }
    steps:
      - uses: actions/checkout@v4
      - run: sudo apt-get update && sudo apt-get install -y iverilog python3-dev python3-venv
      - run: ${{ matrix.command }}
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: results-${{ matrix.name }}
          if-no-files-found: ignore
          path: |
            build/results.xml
            build/shards
            build/runs
            build/mismatches

  report:
    needs: simulate
    if: always()
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: sudo apt-get update && sudo apt-get install -y python3-venv
      - uses: actions/download-artifact@v4
        with: { pattern: results-verilator-*, path: build, merge-multiple: true }
      - run: make merge
      - if: always()
        run: cat build/coverage/summary.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: coverage-report
          path: |
            build/results.xml
            build/coverage
