//! What we know of PyPSA's attributes.

// Each list parts its attributes by blanks. One that ends in a port's number stands without it.

/// The inputs that we read and that may vary.
const VARYING: &str = "p_set q_set p_min_pu p_max_pu s_max_pu marginal_cost marginal_cost_quadratic efficiency rate \
    v_mag_pu_set phase_shift ramp_limit_up ramp_limit_down";

/// Those of a store that may vary. Only a horizon reads them, so they do not make snapshots differ.
pub(super) const OF_ENERGY: &str = "inflow standing_loss efficiency_store efficiency_dispatch e_min_pu e_max_pu marginal_cost state_of_charge_set e_set";

const DESCRIPTIONS: &str = "type carrier sub_network";
const RESULTS: &str = "p q v_mag_pu v_ang marginal_price loss r_pu x_pu g_pu b_pu r_pu_eff x_pu_eff p_nom_opt \
    s_nom_opt e_nom_opt mu_lower mu_upper mu_p_set mu_ramp_limit_up mu_ramp_limit_down mu_state_of_charge_set \
    mu_energy_balance";
/// We build nothing. What is extendable has a note.
const INVESTMENT: &str = "capital_cost overnight_cost discount_rate fom_cost build_year lifetime terrain_factor \
    p_nom_mod p_nom_min p_nom_max p_nom_set s_nom_mod s_nom_min s_nom_max s_nom_set";
/// These act only on what is committable, which has a note.
const COMMITMENT: &str = "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before \
    down_time_before ramp_limit_start_up ramp_limit_shut_down status start_up shut_down";
/// These steer the dispatch of stores and links, and a note says that those stay where they are.
const DISPATCH: &str = "marginal_cost marginal_cost_quadratic committable ramp_limit_up ramp_limit_down p_init";
const ENERGY: &str = "marginal_cost_storage spill_cost standing_loss inflow max_hours efficiency_store \
    efficiency_dispatch state_of_charge_initial state_of_charge_initial_per_period state_of_charge_set \
    cyclic_state_of_charge cyclic_state_of_charge_per_period e_nom e_nom_mod e_nom_extendable e_nom_min e_nom_max \
    e_nom_set e_min_pu e_max_pu e_initial e_initial_per_period e_cyclic e_cyclic_per_period e_set state_of_charge \
    spill p_dispatch p_store e";

/// What acts in PyPSA and is not read, each with its default.
pub(super) const NOT_MODELLED: [(&str, f64); 7] = [
    ("e_sum_min", f64::NEG_INFINITY),
    ("e_sum_max", f64::INFINITY),
    ("p_init", f64::NAN),
    ("p_dispatch_set", f64::NAN),
    ("p_store_set", f64::NAN),
    ("delay", 0.0),
    ("sign", -1.0),
];

fn harmless(component: &str) -> &'static [&'static str] {
    match component {
        "Bus" => &["x y unit location country control generator"],
        "Generator" => &[COMMITMENT, "efficiency weight"],
        "StorageUnit" | "Store" => &[DISPATCH, ENERGY, "control"],
        "Link" | "Process" => &[DISPATCH, COMMITMENT, "length cyclic_delay"],
        "Line" => &["length v_nom"],
        "Transformer" => &["tap_position"],
        "LineType" => &["f_nom r_per_length x_per_length c_per_length i_nom mounting cross_section references"],
        "TransformerType" => {
            &["f_nom s_nom v_nom_ vsc vscr pfe i phase_shift tap_side tap_neutral tap_min tap_max tap_step references"]
        }
        // Emissions and growth act through global constraints and investments.
        "Carrier" => &["co2_emissions color nice_name max_growth max_relative_growth"],
        // Our costs are for an hour, whatever a snapshot's weight.
        "Snapshot" => &["snapshot period timestep objective generators stores weightings"],
        "Network" => {
            &["name now srid objective objective_constant multi_invest linearized_uc committable_big_m pypsa_version"]
        }
        _ => &[],
    }
}

pub(super) fn stem(key: &str) -> &str {
    key.trim_start_matches('_').trim_end_matches(char::is_numeric)
}

fn is_in(attributes: &str, key: &str) -> bool {
    attributes.split_whitespace().any(|attribute| attribute == stem(key))
}

/// Whether it changes no flow and no limit where the reader leaves it unread.
pub(super) fn is_harmless(component: &str, key: &str) -> bool {
    [DESCRIPTIONS, RESULTS, INVESTMENT].iter().chain(harmless(component)).any(|attributes| is_in(attributes, key))
}

pub(super) fn is_varying_input(component: &str, key: &str) -> bool {
    is_in(VARYING, key) && !is_harmless(component, key)
}

pub(super) fn is_of_energy(component: &str, key: &str) -> bool {
    matches!(component, "StorageUnit" | "Store") && is_in(OF_ENERGY, key)
}

/// The results that we read: the stored state, and what an optimisation gave to stores and links.
pub(super) fn is_read_result(component: &str, key: &str) -> bool {
    matches!(
        (component, key),
        ("Bus", "v_mag_pu" | "v_ang" | "p")
            | ("Generator", "p" | "q")
            | ("StorageUnit" | "Store" | "Process", "p")
            | ("Link", "p0")
    )
}

/// Whether PyPSA gives an empty cell of this input a meaning.
pub(super) fn may_be_empty(component: &str, key: &str) -> bool {
    key.starts_with("ramp_limit") || (key == "p_set" && component != "Load") || is_of_energy(component, key)
}
