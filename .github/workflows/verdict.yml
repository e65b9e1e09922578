# Trains and drives the model of a pull request, and posts the gate's verdict on it.
# docs/how-to/ci.md says how to set it up.
name: Verdict

on: pull_request

permissions:
  contents: read
  pull-requests: write

concurrency:
  group: verdict-${{ github.event.pull_request.number }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  verdict:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0  # DVC's experiments need the history
          persist-credentials: false

      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"

      - name: Install
        run: |
          make extras PYTHON=python
          echo "$PWD/.venv/bin" >> "$GITHUB_PATH"

      - name: Pull
        env:
          AWS_ACCESS_KEY_ID: ${{ secrets.AWS_ACCESS_KEY_ID }}
          AWS_SECRET_ACCESS_KEY: ${{ secrets.AWS_SECRET_ACCESS_KEY }}
        run: |
          # The rival is the Production of the branch that this would be merged into.
          git restore --source=HEAD^1 --staged --worktree models
          if [ -n "$(dvc remote list)" ]; then dvc pull --allow-missing; fi
          steer models

      - name: Reproduce
        run: |
          git config user.name verdict
          git config user.email verdict@localhost
          dvc exp run --name pull-request

      - name: Judge
        run: |
          mkdir -p build
          steer promote pull-request --dry-run | tee build/verdict.txt

      - name: Post the verdict
        if: ${{ !cancelled() && hashFiles('build/verdict.txt') != '' }}
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}
          IS_FORK: ${{ github.event.pull_request.head.repo.fork }}
        run: |
          steer compare
          # Indented, so that a recording's name stays text.
          { sed 's/^/    /' build/verdict.txt; echo; cat build/compare/validation.md; } > build/comment.md
          cat build/comment.md >> "$GITHUB_STEP_SUMMARY"
          if [ "$IS_FORK" != true ]; then gh pr comment "$NUMBER" --body-file build/comment.md; fi
