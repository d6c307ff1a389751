#!/usr/bin/env bash
# A user's script, written against commit 5001614. It never changes: a release that breaks it is at fault.
# It takes the checkout, runs in an empty folder, and ends with the cost that it finds.
set -euo pipefail
checkout=$1
recipe() { just --no-deps --justfile "$checkout/justfile" "$@"; }
stage() { "$checkout/target/release/$1" "${@:2}"; }
cp "$checkout/data/example/valley.m" grid.m
grid=(case=grid.m level=0.02 tolerance=1e-4 cache=cache)

recipe iterate "${grid[@]}" out=loop policy=nc k=3 enhance=sensitivity samples=500 validation=2000 seed=3 threads=1
recipe check "${grid[@]}" out=checked dispatch=loop/dispatch.parquet
recipe frontier "${grid[@]}" out=front risks=0.1,0.05 participation=optimal distribution=gaussian level=0.01
recipe prepare "${grid[@]}" out=steps preset=paper overwrite=true

stage prepare --folder "${grid[@]}" out=named
stage prepare --risks "${grid[@]}" risks=0.1,0.01
stage prepare "${grid[@]}" out=named --threads 1 --force --no-cache --quiet
stage sample --run steps --nominal --out steps/iter=000/scenarios.parquet
stage sopf --run steps --plain --out steps/iter=000/dispatch.parquet
stage sample --run steps --count 200 --stream 0 --first 0 --out steps/iter=000/samples.parquet
stage powerflow --run steps --dispatch steps/iter=000/dispatch.parquet --scenarios steps/iter=000/samples.parquet \
    --out steps/iter=000
stage certify test --run steps --iteration 0
test "$(stage certify next --run steps --iteration 0)" = select
stage select --run steps --from steps/iter=000
stage select --run steps --from steps/iter=000 --violated --out violated.parquet
stage enhance --run steps --from steps/iter=000 --out scenarios.parquet
stage sopf --run steps --train steps/iter=000/samples.parquet --budget 0.1 --out trained/dispatch.parquet

stage sample --run loop --validation --count 10 --out some.parquet
stage certify frontier --run front
stage certify campaign --out campaign.parquet loop checked
recipe clean cache=cache older_than=1 dry_run=true
for file in loop/{summary.json,solved.m,prices.parquet} front/frontier.parquet trained/{kept,discarded}.parquet; do
    test -s "$file"
done

printf 'p_5\n3\n-3\n' >mine.csv
stage sample --run steps --from mine.csv --out mine.parquet
stage sopf --run steps --scenarios mine.parquet --method extensive --warm steps/iter=000/dispatch.parquet --out found.parquet
