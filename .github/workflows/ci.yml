name: CI
on:
  pull_request:
  push:
    branches: [main]
permissions:
  contents: read
concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true
jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      matrix:
        node: [20, 24]
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: ${{ matrix.node }}
      - run: .ci/run

  each-commit:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      pull-requests: write
      checks: write
    steps:
      # Only so that the pull request's own copy of the Action runs.
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: ./
        with:
          configure-command: sh scripts/setup.sh test
          build-command: npm run lint && npm run bundle && test -z "$(git status --porcelain)"
          test-command: npm test
          timeout: 45m
