# The DDS-OPF loop. The importing justfile sets `bin`, the prefix of the stages' paths, and `_stages`, which provides them.

# How each script begins: it takes the run's folder, holds its lock to the end, and defines the steps.
begin := "set -euo pipefail\nbin=" + quote(bin) + "\n" + '''
    start() { run=$("${bin}prepare" --folder "$@"); exec 9>>"$run/.ddsopf-lock"; "${bin}prepare" --start "$@" <&9; }
    stage() { "$bin$1" "${@:2}" --run "$run" --quiet; }
    flow() { stage powerflow --dispatch "$dir/dispatch.parquet" --scenarios "$1/samples.parquet" --out "$1"; }
    try() { stage sample --stream "$1" --out "$dir/samples.parquet"; flow "$dir"; stage certify test --iteration "$1"; }
    validate() {
        stage sample --validation --stream "$1" --out "$run/validation/samples.parquet"
        flow "$run/validation"
        stage certify validate --iteration "$1"
    }
'''

# The loop, as a command for another script.
again := quote(just_executable()) + " --justfile " + quote(justfile()) + " --no-deps iterate"

# Find a certified dispatch: iterate case=118 [key=value ...]
[no-cd, no-exit-message, positional-arguments]
iterate *settings: _stages
    #!/usr/bin/env bash
    {{ begin }}
    # A solve that cannot secure its scenarios still leaves a dispatch to test; `certify` then ends the loop.
    solve() { stage sopf --out "$1" "${@:2}" || { status=$? && [[ $status == 3 && -f $1 ]] || exit "$status"; }; }
    decide() { plan=$(stage certify next --iteration "$1"); read -r next budget sets <<<"$plan"; }

    start "$@"
    previous=$run/plain dir=$run/iter=000 samples=()
    solve "$previous/dispatch.parquet" --plain
    stage sample --nominal --out "$dir/scenarios.parquet"
    given=(--scenarios "$dir/scenarios.parquet")
    for ((i = 0; ; i++)); do
        solve "$dir/dispatch.parquet" "${given[@]}" --warm "$previous/dispatch.parquet"
        try $i
        decide $i
        if [[ $next == validate ]]; then validate $i; decide $i; fi
        [[ $next == stop ]] && break

        samples+=("$dir/samples.parquet")
        previous=$dir && printf -v dir '%s/iter=%03d' "$run" $((i + 1))
        if [[ $next == select ]]; then
            stage select --from "$previous"
            stage enhance --from "$previous" --out "$dir/scenarios.parquet"
            given=(--scenarios "$dir/scenarios.parquet")
        else
            # With risk=, sopf trains on earlier samples. A validation that failed stays with its iteration.
            if [[ -d $run/validation ]]; then mv "$run/validation" "$previous/"; fi
            given=(--budget "$budget" --train "${samples[@]:0:sets}")
        fi
    done

    # If the last solve was not secure, `certify` names other settings to try, and this same recipe tries them.
    while :; do
        trial=$(stage certify search --iteration $i)
        [[ $trial ]] || break
        read -ra changes <<<"$trial"
        printf 'Trying %s: ' "$trial"
        status=0
        said=$({{ again }} "$@" "${changes[@]}" search=false "out=$dir/.trial" 2>&1 >/dev/null) || status=$?
        [[ $status == [023] ]] || { printf '\n%s\n' "$said" >&2; exit "$status"; }
        stage certify trial --iteration $i --exit "$status"
    done
    stage certify finish --iteration $i

# Certify set points from elsewhere: check case=118 dispatch=FILE [key=value ...]
[no-cd, no-exit-message, positional-arguments]
check *settings: _stages
    #!/usr/bin/env bash
    {{ begin }}
    start --check "$@"
    dir=$run/iter=000
    stage sample --nominal --out "$dir/scenarios.parquet"
    try 0
    next=$(stage certify next --iteration 0)
    if [[ $next == validate ]]; then validate 0; fi
    stage certify finish --iteration 0

# Tabulate cost against certified risk: frontier case=118 [risks=0.05,0.01 ...]
[no-cd, no-exit-message, positional-arguments]
frontier *settings: _stages
    #!/usr/bin/env bash
    set -euo pipefail
    bin={{ quote(bin) }}
    iterate() { {{ again }} "$@" || { status=$? && [[ $status == 3 ]] || exit "$status"; }; }

    # The frontier lies in the folder of a run at one of its risks, whose report then shows it.
    risks=$("${bin}prepare" --risks "$@")
    run=$("${bin}prepare" --folder "$@" "risk=${risks%% *}")
    iterate search=false "$@" "risk=${risks%% *}"
    rm -rf "$run"/frontier/risk-*
    for risk in $risks; do
        echo "Certifying risk=$risk"
        # The settings are sound by now, so a refusal is of this risk alone, such as for too few rows of history.
        (iterate "$@" "risk=$risk" search=false "out=$run/frontier/risk-$risk" >/dev/null) || [[ $? == 2 ]]
    done
    "${bin}certify" frontier --run "$run" --quiet

# Only read the case and the settings into a run's folder
[no-cd, no-exit-message, positional-arguments]
prepare *settings: _stages
    @{{ quote(bin + "prepare") }} "$@"

# Show and free the cache's space: clean [cache=DIR] [older_than=DAYS] [dry_run=true]
[no-cd, no-exit-message, positional-arguments]
clean *options: _stages
    @{{ quote(bin + "clean") }} "$@"
