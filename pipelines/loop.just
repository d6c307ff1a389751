# The DDS-OPF loop. The importing justfile sets `bin`, the prefix of the stages' paths, and `_stages`, which provides them.

# Find a certified dispatch: iterate case=118 [key=value ...]
[no-cd, no-exit-message, positional-arguments]
iterate *settings: _stages
    #!/usr/bin/env bash
    set -euo pipefail
    bin={{ quote(bin) }}
    run=$("${bin}prepare" --folder "$@")
    exec 9>>"$run/.ddsopf-lock"
    "${bin}prepare" --start "$@" <&9

    stage() { "$bin$1" "${@:2}" --run "$run" --quiet; }
    # A solve that cannot secure its scenarios still leaves a dispatch to test; `certify` then ends the loop.
    solve() { stage sopf --out "$1" "${@:2}" || { status=$? && [[ $status == 3 && -f $1 ]] || exit "$status"; }; }
    flow() { stage powerflow --dispatch "$dir/dispatch.parquet" --scenarios "$1/samples.parquet" --out "$1"; }

    previous=$run/plain dir=$run/iter=000
    solve "$previous/dispatch.parquet" --plain
    stage sample --nominal --out "$dir/scenarios.parquet"
    for ((i = 0; ; i++)); do
        solve "$dir/dispatch.parquet" --scenarios "$dir/scenarios.parquet" --warm "$previous/dispatch.parquet"
        stage sample --stream $i --out "$dir/samples.parquet"
        flow "$dir"
        stage certify test --iteration $i
        next=$(stage certify next --iteration $i)
        if [[ $next == validate ]]; then
            stage sample --validation --stream $i --out "$run/validation/samples.parquet"
            flow "$run/validation"
            stage certify validate --iteration $i
            next=$(stage certify next --iteration $i)
        fi
        [[ $next == stop ]] && break

        previous=$dir && printf -v dir '%s/iter=%03d' "$run" $((i + 1))
        stage select --from "$previous"
        stage enhance --from "$previous" --out "$dir/scenarios.parquet"
    done
    stage certify finish --iteration $i

# Only read the case and the settings into a run's folder
[no-cd, no-exit-message, positional-arguments]
prepare *settings: _stages
    @{{ quote(bin + "prepare") }} "$@"
