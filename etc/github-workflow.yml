# Copy this to .github/workflows/oids.yml in the repository that holds your OIDs.
# Set the repository variable GATEWAY_SOURCE to what pip is to install: git+URL@TAG of the gateway.
name: OIDs

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # by default, the base revision is not fetched
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install the gateway
        env:
          SOURCE: ${{ vars.GATEWAY_SOURCE }}
        run: pip install "identifier-gateway[import] @ ${SOURCE:?set the variable GATEWAY_SOURCE}"
      - name: Check the OIDs
        env:
          # A pull request is checked out as a merge, whose first parent is the target branch.
          BASE: ${{ github.event_name == 'pull_request' && 'HEAD^1' || github.event.before }}
          FILES: oids # your files or folders
        run: |
          read -ra files <<< "$FILES"
          if [[ $BASE =~ ^0+$ ]]; then # the branch's first push
            gateway lint "${files[@]}" --format github
          else
            gateway lint "${files[@]}" --format github --base "$BASE"
          fi
