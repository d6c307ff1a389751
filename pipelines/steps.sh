# shellcheck shell=bash
# The steps that the recipes are written in. A recipe sources this with the prefix of the stages' paths, just, and its
# justfile. It must run on bash 3.2, where `set -e` does not stop at a failing [[ ]].
set -euo pipefail
bin=$1 just=$2 justfile=$3 run='' dir='' threads=''

# help_if_asked RECIPE WORD...
help_if_asked() {
    local word
    for word in "${@:2}"; do
        case $word in
            --help | -h) exec "${bin}prepare" --help-for "$1" ;;
            --version | -V) exec "${bin}prepare" --version ;;
        esac
    done
}

# If DDSOPF_RESULT names a file, the recipe's result goes there when this shell exits. Until then the stages add their
# notes and faults to a journal, and so do those of the recipes that this one runs.
record_result() {
    [[ ${DDSOPF_RESULT:-} ]] || return 0
    result=$DDSOPF_RESULT
    : >"$result"
    journal=$(mktemp)
    unset DDSOPF_RESULT
    export DDSOPF_JOURNAL=$journal
    trap conclude EXIT
    # After a signal, $? would be that of the last step that ended.
    trap 'exit 129' HUP
    trap 'exit 130' INT
    trap 'exit 141' PIPE
    trap 'exit 143' TERM
}

conclude() {
    local status=$?
    DDSOPF_RESULT=$result DDSOPF_JOURNAL=$journal "${bin}certify" --conclude "$status" "$run" || status=1
    rm -f "$journal"
    exit "$status"
}

# Reads the case and the settings into the folder $run. Its lock lasts while this shell keeps the lock file open.
open_run() {
    run=$("${bin}prepare" --folder "$@")
    exec 9>>"$run/.ddsopf-lock"
    "${bin}prepare" --start "$@" <&9
}

# Goes to iteration $i, whose folder is $dir. The one before is $previous.
enter_iteration() {
    i=$1 previous=${dir:-$run/plain}
    printf -v dir '%s/iter=%03d' "$run" "$i"
}

stage() { "$bin$1" "${@:2}" --run "$run" --quiet; }

# A solve that cannot secure its scenarios still leaves a dispatch to test. `certify` then ends the loop.
solve_into() {
    local status=0
    stage sopf --out "$1/dispatch.parquet" "${@:2}" || status=$?
    if [[ $status != 0 ]] && ! [[ $status == 3 && -f $1/dispatch.parquet ]]; then exit "$status"; fi
}

solve_plain_opf() { solve_into "$run/plain" --plain; }

take_nominal_scenario() { stage sample --nominal --out "$dir/scenarios.parquet"; }

solve_scenario_opf() { solve_into "$dir" --scenarios "$dir/scenarios.parquet" --warm "$previous/dispatch.parquet"; }

# Only a study that allows actions has their table. They are fitted to the test's samples, and never see the validation's.
find_actions() {
    [[ -f $dir/dispatch.actions.parquet ]] || return 0
    stage sample --as-kept --stream "$i" --out "$dir/samples.parquet"
    stage sopf --actions-for "$dir/dispatch.parquet" --scenarios "$dir/samples.parquet" --out "$dir/dispatch.actions.parquet"
}

run_power_flows() {
    stage powerflow --dispatch "$dir/dispatch.parquet" --scenarios "$1/samples.parquet" --out "$1" "${@:2}"
}

# Sets $next to select, train, validate or stop. Training comes with its budget, and its number of sets of samples.
decide() {
    local plan
    plan=$(stage certify next --iteration "$i")
    # shellcheck disable=SC2034 # The recipes read $next.
    read -r next budget sets <<<"$plan"
}

test_by_monte_carlo() {
    stage sample --as-kept --stream "$i" --out "$dir/samples.parquet"
    run_power_flows "$dir" --screen
    stage certify test --iteration "$i"
    decide
}

validate_on_fresh_samples() {
    stage sample --as-kept --validation --stream "$i" --out "$run/validation/samples.parquet"
    run_power_flows "$run/validation"
    stage certify validate --iteration "$i"
    decide
}

select_worst_samples() { stage select --from "$previous"; }

push_along_critical_directions() { stage enhance --from "$previous" --out "$dir/scenarios.parquet"; }

train_on_earlier_samples() {
    # A validation that failed stays with its iteration.
    if [[ -d $run/validation ]]; then mv "$run/validation" "$previous/"; fi
    local set path tables=()
    for ((set = 0; set < sets && set < i; set++)); do
        printf -v path '%s/iter=%03d/samples.parquet' "$run" "$set"
        tables+=("$path")
    done
    solve_into "$dir" --budget "$budget" --train "${tables[@]}" --warm "$previous/dispatch.parquet"
}

# iterate_allowing STATUSES SETTING...: another whole run. It stops this one unless its exit status is among those.
iterate_allowing() {
    local status=0
    "$just" --justfile "$justfile" --no-deps iterate "${@:2}" || status=$?
    [[ " $1 " == *" $status "* ]] || exit "$status"
}

# After a solve that was not secure, `certify` names other settings, one trial at a time.
try_other_settings() {
    local trial changes said status
    while :; do
        trial=$(stage certify search --iteration "$i")
        [[ $trial ]] || break
        read -ra changes <<<"$trial"
        printf 'Trying %s: ' "$trial"
        status=0
        # A trial's notes are not the run's.
        said=$(DDSOPF_JOURNAL='' iterate_allowing 0 "$@" "${changes[@]}" search=false "out=$dir/.trial" 2>&1 >/dev/null) || status=$?
        [[ $status == [023] ]] || { printf '\n%s\n' "$said" >&2; exit "$status"; }
        stage certify trial --iteration "$i" --exit "$status"
    done
}

write_result() { stage certify finish --iteration "$i"; }

# Sets $risks to those of a frontier, $first to that of its own run, and $run to that run's folder.
plan_frontier() {
    risks=$("${bin}prepare" --risks "$@")
    first=${risks%% *}
    run=$("${bin}prepare" --folder "$@" "risk=$first")
}

# Reads the forecast, the ramps and the history into the folder $run, and locks it as open_run does.
open_series() {
    run=$("${bin}prepare" --periods --folder "$@")
    exec 9>>"$run/.ddsopf-lock"
    "${bin}prepare" --periods --start "$@" <&9
}

# Unlike jobs in the background, the children of xargs end with Ctrl-C.
start_workers() {
    local plan workers threads worker
    plan=$(stage series workers)
    read -r workers threads <<<"$plan"
    for ((worker = 0; worker < workers; worker++)); do echo "$threads"; done |
        xargs -n 1 -P "$workers" "$just" --justfile "$justfile" --no-deps _periods "$run" || exit 1
}

# Sets $task, its $rule, and the folder $work that has its settings. Fails when no task is left.
claim_next_period() {
    local claimed
    claimed=$(stage series begin ${task:+--after "$task"}) || exit
    # shellcheck disable=SC2034 # The recipes read $rule.
    read -r task rule <<<"$claimed"
    work=$run/.work/$task status=0
    [[ $task ]]
}

# in_period FOLDER RECIPE SETTING...: runs a recipe on the settings in a folder.
in_period() {
    DDSOPF_JOURNAL=$1/journal "$just" --justfile "$justfile" --no-deps "$2" "config=$1/study.toml" "out=$1/run" \
        "cache=$1/cache" "threads=$threads" "${@:3}" >"$1/log" 2>&1
}

iterate_period() {
    in_period "$work" iterate || status=$?
    [[ $status == 3 ]] || return 0
    local is_at_ramp
    is_at_ramp=$(stage series unramp --task "$task")
    if [[ $is_at_ramp ]]; then in_period "$work/unramped" iterate search=false || [[ $? == 3 ]] || exit 1; fi
}

# The plan of a horizon starts from what each period finds by itself.
iterate_period_alone() { in_period "$work" iterate || status=$?; }

# The rules that a replay compares with secure the nominal point alone.
solve_period_once() {
    local own=$work/run
    local -x DDSOPF_JOURNAL=$work/journal
    {
        "${bin}prepare" "config=$work/study.toml" "out=$own" "cache=$work/cache" "threads=$threads" &&
            "${bin}sample" --run "$own" --nominal --out "$own/scenarios.parquet" &&
            "${bin}sopf" --run "$own" --scenarios "$own/scenarios.parquet" --out "$own/dispatch.parquet"
    } >"$work/log" 2>&1 || status=$?
}

keep_period() { stage series end --task "$task" --exit "$status"; }
