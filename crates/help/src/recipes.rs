//! The recipes for users, and which settings are for which.

/// Where a recipe's keys are described.
#[derive(Clone, Copy, PartialEq)]
pub enum Keys {
    Settings,
    Campaign,
    /// Its stage has a help of its own.
    OfStage,
}

pub struct Recipe {
    pub name: &'static str,
    pub about: &'static str,
    pub usage: &'static str,
    /// The stage that it cannot do without.
    pub stage: &'static str,
    pub keys: Keys,
}

pub const RECIPES: &[Recipe] = &[
    Recipe {
        name: "iterate",
        about: "Find a certified dispatch",
        usage: "iterate case=118 [key=value ...]",
        stage: "sopf",
        keys: Keys::Settings,
    },
    Recipe {
        name: "check",
        about: "Certify set points from elsewhere",
        usage: "check case=118 dispatch=FILE [key=value ...]",
        stage: "certify",
        keys: Keys::Settings,
    },
    Recipe {
        name: "frontier",
        about: "Tabulate cost against certified risk",
        usage: "frontier case=118 [risks=0.05,0.01 ...]",
        stage: "sopf",
        keys: Keys::Settings,
    },
    Recipe {
        name: "series",
        about: "Dispatch each period of a forecast, and replay its outcomes",
        usage: "series case=118 forecast=FILE [key=value ...]",
        stage: "sopf",
        keys: Keys::Settings,
    },
    Recipe {
        name: "prepare",
        about: "Only read the case and the settings into a run's folder",
        usage: "prepare case=118 [key=value ...]",
        stage: "prepare",
        keys: Keys::Settings,
    },
    Recipe {
        name: "clean",
        about: "Show and free the cache's space",
        usage: "clean [cache=DIR] [older_than=DAYS] [dry_run=true]",
        stage: "clean",
        keys: Keys::OfStage,
    },
    Recipe {
        name: "summary",
        about: "List a run's iterations",
        usage: "summary run=DIR [format=csv|json|parquet] [out=FILE]",
        stage: "audit",
        keys: Keys::OfStage,
    },
    Recipe {
        name: "limits",
        about: "List the limits broken most",
        usage: "limits run=DIR [iter=N] [kind=flow] [by=size] [top=N]",
        stage: "audit",
        keys: Keys::OfStage,
    },
    Recipe {
        name: "explain",
        about: "Explain a limit or a scenario",
        usage: "explain run=DIR limit=NAME | scenario=N",
        stage: "audit",
        keys: Keys::OfStage,
    },
    Recipe {
        name: "diff",
        about: "Compare two runs",
        usage: "diff run=DIR other=DIR",
        stage: "audit",
        keys: Keys::OfStage,
    },
    Recipe {
        name: "sql",
        about: "Query a run's tables",
        usage: "sql run=DIR query=\"SELECT ...\"",
        stage: "audit",
        keys: Keys::OfStage,
    },
    Recipe {
        name: "verify",
        about: "Check a run's files and recompute its certificate",
        usage: "verify run=DIR [samples=N]",
        stage: "review",
        keys: Keys::OfStage,
    },
    Recipe {
        name: "report",
        about: "Write DIR/report.html",
        usage: "report run=DIR",
        stage: "review",
        keys: Keys::OfStage,
    },
    Recipe {
        name: "campaign",
        about: "Run many studies, and shard their validations",
        usage: "campaign config=FILE.yaml [profile=slurm] [Snakemake's flags]",
        stage: "sopf",
        keys: Keys::Campaign,
    },
];

/// Settings that one recipe alone takes.
pub(crate) const RESERVED: [(&str, &[&str]); 3] = [
    ("check", &["dispatch", "actions"]),
    ("frontier", &["risks"]),
    (
        "series",
        &[
            "forecast",
            "column",
            "from",
            "to",
            "ramp",
            "lead",
            "window",
            "margin",
            "horizon",
            "start",
            "energy_limit",
            "conditions",
        ],
    ),
];

/// `check` runs no loop, so its help leaves these out.
pub(crate) const OF_THE_LOOP: &[&str] = &[
    "samples",
    "tau",
    "policy",
    "k",
    "enhance",
    "lasso_iterations",
    "lambda",
    "threshold",
    "radius",
    "method",
    "solver",
    "max_iterations",
    "search",
];

impl Recipe {
    pub fn named(name: &str) -> Option<&'static Self> {
        RECIPES.iter().find(|recipe| recipe.name == name)
    }

    pub(crate) fn takes(&self, key: &str) -> bool {
        match self.name {
            // It serves all the others.
            "prepare" => true,
            _ if self.keys == Keys::Campaign => true,
            "check" if OF_THE_LOOP.contains(&key) => false,
            name => RESERVED.iter().all(|(owner, keys)| *owner == name || !keys.contains(&key)),
        }
    }
}
