# The DDS-OPF loop. The importing justfile sets `bin`, the prefix of the stages' paths, and `_stages`, which provides them.

# Find a certified dispatch: iterate case=118 [key=value ...]
[no-cd, no-exit-message, positional-arguments, script("bash")]
iterate *settings: _stages
    source {{ steps }}
    help_if_asked iterate "$@"
    record_result
    open_run "$@"

    solve_plain_opf
    enter_iteration 0
    take_nominal_scenario
    solve_scenario_opf
    while :; do
        test_by_monte_carlo
        if [[ $next == validate ]]; then validate_on_fresh_samples; fi
        if [[ $next == stop ]]; then break; fi

        enter_iteration $((i + 1))
        if [[ $next == select ]]; then
            select_worst_samples
            push_along_critical_directions
            solve_scenario_opf
        else
            train_on_earlier_samples # With risk=, the dearest of them are let go.
        fi
    done
    try_other_settings "$@" # Only if the last solve was not secure.
    write_result

# Certify set points from elsewhere: check case=118 dispatch=FILE [key=value ...]
[no-cd, no-exit-message, positional-arguments, script("bash")]
check *settings: _stages
    source {{ steps }}
    help_if_asked check "$@"
    record_result
    open_run --check "$@"

    enter_iteration 0
    take_nominal_scenario
    find_actions
    test_by_monte_carlo
    if [[ $next == validate ]]; then validate_on_fresh_samples; fi
    write_result

# Tabulate cost against certified risk: frontier case=118 [risks=0.05,0.01 ...]
[no-cd, no-exit-message, positional-arguments, script("bash")]
frontier *settings: _stages
    source {{ steps }}
    help_if_asked frontier "$@"
    record_result
    plan_frontier "$@"

    # The frontier lies in the folder of a run at one of its risks, whose report then shows it.
    iterate_allowing "0 3" search=false "$@" "risk=$first"
    rm -rf "$run"/frontier/risk-*
    for risk in $risks; do
        echo "Certifying risk=$risk"
        # The settings are sound by now, so a refusal (2) is of this risk alone, such as for too few rows of history.
        iterate_allowing "0 2 3" "$@" "risk=$risk" search=false "out=$run/frontier/risk-$risk" >/dev/null
    done
    stage certify frontier

# Dispatch each period of a forecast, and replay its outcomes: series case=118 forecast=FILE [key=value ...]
[no-cd, no-exit-message, positional-arguments, script("bash")]
series *settings: _stages
    source {{ steps }}
    help_if_asked series "$@"
    record_result
    open_series "$@"
    start_workers
    stage series finish

# For a campaign, which starts the workers itself.
[no-cd, no-exit-message, positional-arguments, script("bash")]
_plan *settings:
    source {{ steps }}
    open_series "$@"

# One worker of a series. It takes periods until none is left.
[no-cd, no-exit-message, positional-arguments, script("bash")]
_periods run threads:
    source {{ steps }}
    run=$1 threads=$2 task=
    while claim_next_period; do
        case $rule in
            certified) iterate_period ;;
            alone) iterate_period_alone ;;
            *) solve_period_once ;;
        esac
        keep_period
    done

# Only read the case and the settings into a run's folder: prepare case=118 [key=value ...]
[no-cd, no-exit-message, positional-arguments]
prepare *settings: _stages
    @{{ quote(bin + "prepare") }} "$@"

# Show and free the cache's space: clean [cache=DIR] [older_than=DAYS] [dry_run=true]
[no-cd, no-exit-message, positional-arguments]
clean *options: _stages
    @{{ quote(bin + "clean") }} "$@"
