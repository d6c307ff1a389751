//! An HTML page. Its templates escape every text.

use maud::{DOCTYPE, Markup, PreEscaped, html};

const STYLE: &str = include_str!("page.css");
/// The page runs no script, and fetches nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

pub(super) struct Page {
    title: String,
    blocks: Vec<Markup>,
}

/// A chart's markup. Only the plotting library makes one, and it escapes its own text.
pub(super) struct Svg(pub String);

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: title.into(), blocks: Vec::new() }
    }

    pub fn verdict(&mut self, is_good: bool, lines: &[String]) {
        self.blocks.push(html! {
            div.verdict.good[is_good] { @for line in lines { p { (line) } } }
        });
    }

    pub fn section(&mut self, heading: &str, text: &str) {
        self.blocks.push(html! { h2 { (heading) } p { (text) } });
    }

    pub fn paragraph(&mut self, text: &str) {
        self.blocks.push(html! { p.key { (text) } });
    }

    /// What each colour of a chart stands for.
    pub fn key(&mut self, title: &str, entries: impl IntoIterator<Item = ([u8; 3], String)>) {
        self.blocks.push(html! {
            p.key {
                strong { (title) }
                @for ([red, green, blue], text) in entries {
                    " " span { i style=(format!("background:rgb({red},{green},{blue})")) {} (text) }
                }
            }
        });
    }

    pub fn charts(&mut self, charts: impl IntoIterator<Item = Svg>) {
        self.blocks.push(html! {
            div.charts { @for Svg(chart) in charts { (PreEscaped(chart)) } }
        });
    }

    pub fn code(&mut self, text: &str) {
        self.blocks.push(html! { pre { (text) } });
    }

    /// A header that starts with `#` is of a column of numbers.
    pub fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        self.shaded_table("", header, rows.into_iter().map(|row| row.into_iter().map(|cell| (cell, 0.0)).collect()));
    }

    /// Each cell comes with how dark it is, from 0 to 1.
    pub fn shaded_table(
        &mut self,
        class: &'static str,
        header: &[&str],
        rows: impl Iterator<Item = Vec<(String, f64)>>,
    ) {
        let alignment = |name: &str| name.starts_with('#').then_some("number");
        let background = |shade: f64| (shade > 0.0).then(|| format!("background:rgba(230,110,30,{:.2})", 0.8 * shade));
        self.blocks.push(html! {
            div.wide {
                table class=(class) {
                    tr { @for name in header { th class=[alignment(name)] { (name.trim_start_matches('#')) } } }
                    @for row in rows {
                        "\n"
                        tr {
                            @for ((text, shade), name) in row.into_iter().zip(header) {
                                td class=[alignment(name)] style=[background(shade)] { (text) }
                            }
                        }
                    }
                }
            }
        });
    }

    pub fn finish(self) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta http-equiv="Content-Security-Policy" content=(POLICY);
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    link rel="icon" href="data:,";
                    title { (self.title) }
                    style { (PreEscaped(STYLE)) }
                }
                body {
                    h1 { (self.title) } "\n"
                    @for block in &self.blocks { (block) "\n" }
                }
            }
            "\n"
        };
        page.into_string()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_stays_text_wherever_it_stands() {
        let name = "<b>\"A & B\"";
        let mut page = super::Page::new(name);
        page.verdict(true, &[name.into()]);
        page.section(name, name);
        page.code(name);
        page.key(name, [([0; 3], name.into())]);
        page.table(&[name], [vec![name.into()]]);
        let html = page.finish();
        assert_eq!(html.matches("&lt;b&gt;&quot;A &amp; B&quot;").count(), 10);
        assert!(!html.contains("<b>") && html.contains("class=\"verdict good\""));
    }
}
