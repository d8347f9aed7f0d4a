rules:
  idiomatic:
    directory-package-mismatch:
      exclude-test-suffix: true
      # These files are copied, side by side, into a plan's policy folder.
      ignore:
        files: ["**/default/*.rego"]
  imports:
    unresolved-reference:
      # The plan gives these.
      except-paths:
        - data.psaps
        - data.psaps.*
        - data.regions
        - data.regions.*
        - data.tables
        - data.tables.*
        - data.psap_shares
        - data.psap_shares.*
        - data.region_ancestors
        - data.region_ancestors.*
  performance:
    with-outside-test-context:
      # The rule does not count a test's helper function as a test.
      ignore:
        files: ["*_test.rego"]
  style:
    external-reference:
      # A recipe is one function over the call and the settings at its top.
      max-allowed: 3
      ignore:
        files: ["*_test.rego"]
