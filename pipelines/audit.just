# Auditing a run. The importing justfile sets `bin`, and `_audit` and `_stages`, which provide the stages.

# List a run's iterations: summary run=DIR [format=csv|json|parquet] [out=FILE]
[no-cd, no-exit-message, positional-arguments]
summary *options: _audit
    @{{ quote(bin + "audit") }} summary "$@"

# List the limits broken most: limits run=DIR [iter=N] [kind=flow] [by=size] [top=N]
[no-cd, no-exit-message, positional-arguments]
limits *options: _audit
    @{{ quote(bin + "audit") }} limits "$@"

# Explain a limit or a scenario: explain run=DIR limit=NAME | scenario=N
[no-cd, no-exit-message, positional-arguments]
explain *options: _audit
    @{{ quote(bin + "audit") }} explain "$@"

# Compare two runs: diff run=DIR other=DIR
[no-cd, no-exit-message, positional-arguments]
diff *options: _audit
    @{{ quote(bin + "audit") }} diff "$@"

# Query a run's tables: sql run=DIR query="SELECT ..."
[no-cd, no-exit-message, positional-arguments]
sql *options: _audit
    @{{ quote(bin + "audit") }} sql "$@"

# Check a run's files and recompute its certificate: verify run=DIR [samples=N]
[no-cd, no-exit-message, positional-arguments]
verify *options: _stages
    @{{ quote(bin + "review") }} verify "$@"

# Write DIR/report.html: report run=DIR
[no-cd, no-exit-message, positional-arguments]
report *options: _stages
    @{{ quote(bin + "review") }} report "$@"
