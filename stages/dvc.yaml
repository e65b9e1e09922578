# Runs before the stages of ../dvc.yaml. It stands apart because DVC rewrites a pipeline's whole
# lock file after any stage, which would slow every `dvc repro` that has nothing else to do.
stages:
  fingerprint:
    desc: Hash the code that each stage imports
    wdir: ..
    cmd: python -m steer.fingerprint
    always_changed: true
    outs: [stages/fingerprints: {cache: false, persist: true}]
