- id: gateway-lint
  name: Check the OIDs
  description: Finds an OID that is given twice, removed, renumbered or given another meaning.
  language: python
  additional_dependencies: [docutils>=0.22, openpyxl>=3.1, pyyaml>=6]
  entry: gateway lint --base HEAD
  # The files are named in args. pre-commit would pass only the changed ones, in batches, which
  # hides a clash between files, and would not run the hook at all for a deletion.
  args: [.]
  pass_filenames: false
  always_run: true
