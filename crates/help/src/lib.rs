//! Each recipe's help. Its keys come from the tables in the docs, so that the two cannot differ.

mod recipes;

pub use recipes::{Keys, RECIPES, Recipe};

const SETTINGS: &str = include_str!("../../../docs/reference/settings.md");
const CAMPAIGNS: &str = include_str!("../../../docs/reference/cluster.md");

/// What a recipe does, how it is called, and its keys. `None` for a recipe whose stage has a help of its own.
pub fn of_recipe(name: &str) -> Option<String> {
    let recipe = Recipe::named(name).filter(|recipe| recipe.keys != Keys::OfStage)?;
    Some(format!("{}\n\nUsage: {}\n\n{}", recipe.about, recipe.usage, keys(name)))
}

/// The keys that a recipe takes, with their meanings and defaults.
pub fn keys(name: &str) -> String {
    let Some(recipe) = Recipe::named(name) else { return String::new() };
    let (page, stem) = if recipe.keys == Keys::Campaign { (CAMPAIGNS, "cluster") } else { (SETTINGS, "settings") };
    let mut text = String::new();
    for section in page.split("\n## ") {
        let title = section.lines().next().unwrap_or("").trim_start_matches("# ");
        let table = section.lines().skip_while(|line| !line.starts_with("| key |")).skip(2);
        let rows: String = table.map_while(cells).filter(|[key, ..]| recipe.takes(key)).map(entry).collect();
        if !rows.is_empty() {
            text += &format!("{title}:\n{rows}\n");
        }
    }
    text + &format!("docs/reference/{stem}.md says more.")
}

fn cells(row: &str) -> Option<[String; 3]> {
    let mut cells = row.strip_prefix('|')?.split('|').map(|cell| without_markup(cell.trim()));
    Some([cells.next()?, cells.next()?, cells.next()?])
}

fn entry([key, meaning, default]: [String; 3]) -> String {
    let default = if default.is_empty() { default } else { format!(" [default: {default}]") };
    format!("  {key:<18} {meaning}{default}\n")
}

/// Drops the marks of code, and keeps the words of a link.
fn without_markup(cell: &str) -> String {
    let mut text = cell.replace('`', "");
    while let Some((before, after)) = text.split_once("](") {
        let (start, words) = before.rsplit_once('[').unwrap_or(("", before));
        text = format!("{start}{words}{}", after.split_once(')').map_or("", |(_, rest)| rest));
    }
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_lists_of_keys_name_only_settings() {
        let help = super::keys("prepare");
        let reserved = super::recipes::RESERVED.into_iter().flat_map(|(_, keys)| keys);
        for key in reserved.chain(super::recipes::OF_THE_LOOP) {
            assert!(help.contains(&format!("\n  {key} ")), "{key}");
        }
    }

    #[test]
    fn every_setting_has_its_meaning() {
        let refusal = ddsopf_study::Layers::from_arguments(&["no_such_key=1".into()]).err().unwrap().message;
        let help = super::keys("prepare");
        let listed: Vec<_> = help.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).collect();
        for key in refusal.split_once("The keys are: ").unwrap().1.split(", ").map(str::trim) {
            assert!(key == "format" || listed.contains(&key), "docs/reference/settings.md lacks `{key}`");
        }
        assert!(!help.contains(['`', '|']) && !help.contains("]("), "{help}");
    }
}
