//! The grid, with its buses coloured by price and its branches by loading.

use super::charts::{Area, Drawn, draw};
use super::layout::layout;
use super::page::Page;
use ddsopf_grid::Network;
use ddsopf_textio::Result;
use ddsopf_textio::text::grouped;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const WIDTH: f64 = 1030.0;
const BORDER: f64 = 45.0;
const TAG_RADIUS: i32 = 10;
const NO_PRICE: RGBColor = RGBColor(110, 119, 134);
/// From the lowest price to the highest. They darken evenly, for any kind of colour vision.
const PRICES: [RGBColor; 5] = [
    RGBColor(199, 233, 180),
    RGBColor(127, 205, 187),
    RGBColor(65, 182, 196),
    RGBColor(44, 127, 184),
    RGBColor(37, 52, 148),
];
/// Each class of loading: where it begins, its name, its colour and its width.
const LOADINGS: [(f64, &str, RGBColor, u32); 4] = [
    (0.0, "under 70%", RGBColor(178, 185, 196), 1),
    (0.7, "70 to 90%", RGBColor(240, 190, 60), 2),
    (0.9, "90 to 100%", RGBColor(230, 110, 30), 4),
    (1.001, "over 100%", RGBColor(179, 38, 30), 6),
];

pub(super) struct Map<'a> {
    pub network: &'a Network,
    /// For each bus, in $/MWh.
    pub prices: Vec<Option<f64>>,
    /// For each branch.
    pub loadings: Vec<Option<f64>>,
    /// A number goes between the two buses of each.
    pub tagged: Vec<[usize; 2]>,
    pub tag_colour: RGBColor,
}

impl Map<'_> {
    /// With its keys, which are text, and so stay legible on a small screen.
    pub fn add_to(&self, page: &mut Page) -> Result<()> {
        let edges = self.price_edges();
        let height = (220.0 + 22.0 * (self.network.buses.len() as f64).sqrt()).min(900.0);
        let places = places(self.network, height);
        page.charts([draw((WIDTH as u32, height as u32), |area| self.paint(area, &places, &edges))?]);
        let rgb = |colour: RGBColor| [colour.0, colour.1, colour.2];
        let range = |pair: &[f64]| format!("{} to {}", grouped(pair[0], 2), grouped(pair[1], 2));
        if !edges.is_empty() {
            page.key("Price at a bus, $/MWh", PRICES.map(rgb).into_iter().zip(edges.windows(2).map(range)));
        }
        page.key("Loading of a branch", LOADINGS.map(|(_, name, colour, _)| (rgb(colour), name.into())));
        page.paragraph("Squares have generators. Distances follow the number of branches, not geography.");
        Ok(())
    }

    /// Those of the classes of price. A few extreme buses fall into the outer classes, and do not flatten the rest.
    fn price_edges(&self) -> Vec<f64> {
        /// In $/MWh.
        const LEAST_SPREAD: f64 = 0.05;
        let mut prices: Vec<_> = self.prices.iter().flatten().copied().collect();
        prices.sort_by(f64::total_cmp);
        let (Some(&lowest), Some(&highest)) = (prices.first(), prices.last()) else { return Vec::new() };
        let (low, high) = (prices[prices.len() / 20], prices[prices.len() - 1 - prices.len() / 20]);
        let classes = if highest - lowest < LEAST_SPREAD { 1 } else { PRICES.len() };
        let inner = (1..classes).map(|class| low + (high - low) * class as f64 / classes as f64);
        [lowest].into_iter().chain(inner).chain([highest]).collect()
    }

    fn paint(&self, area: &Area<'_>, places: &[(i32, i32)], edges: &[f64]) -> Drawn {
        let class =
            |loading: &Option<f64>| LOADINGS.partition_point(|class| class.0 <= loading.unwrap_or(0.0)).max(1) - 1;
        let mut lines: Vec<_> = self.loadings.iter().map(class).zip(&self.network.branches).collect();
        lines.sort_by_key(|&(class, _)| class);
        for (class, line) in lines {
            let (_, _, colour, width) = LOADINGS[class];
            area.draw(&PathElement::new([places[line.from()], places[line.to()]], colour.stroke_width(width)))?;
        }
        let dot = match self.network.buses.len() {
            ..=40 => 9,
            41..=400 => 5,
            _ => 2,
        };
        for ((bus, price), &(x, y)) in self.network.buses.iter().zip(&self.prices).zip(places) {
            let colour =
                price.map_or(NO_PRICE, |price| PRICES[edges[1..edges.len() - 1].partition_point(|&edge| edge < price)]);
            match bus.generators.is_empty() {
                true => area.draw(&Circle::new((x, y), dot, colour.filled()))?,
                false => area.draw(&Rectangle::new([(x - dot, y - dot), (x + dot, y + dot)], colour.filled()))?,
            }
            if dot > 5 {
                area.draw(&Text::new(bus.number.to_string(), (x + dot + 3, y + 3), ("sans-serif", 16)))?;
            }
        }
        let between = |ends: &[usize; 2]| {
            let [one, other] = ends.map(|bus| places[bus]);
            ((one.0 + other.0) / 2, (one.1 + other.1) / 2)
        };
        add_tags(area, &Vec::from_iter(self.tagged.iter().map(between)), self.tag_colour)
    }
}

/// Of each bus, in pixels.
fn places(network: &Network, height: f64) -> Vec<(i32, i32)> {
    let places = layout(network);
    let along = |axis: usize, size: f64| {
        let each = || places.iter().map(move |place| place[axis]);
        let (low, high) = (each().fold(0.0, f64::min), each().fold(1e-9, f64::max));
        each().map(move |value| (BORDER + (value - low) / (high - low) * (size - 2.0 * BORDER)) as i32)
    };
    along(0, WIDTH).zip(along(1, height)).collect()
}

fn add_tags(area: &Area<'_>, spots: &[(i32, i32)], tag_colour: RGBColor) -> Drawn {
    let mut tags: Vec<(i32, i32)> = Vec::new();
    for &(x, y) in spots {
        // The first place on a spiral that covers no spot and no other tag. It starts opposite a bus's number.
        let mut spiral = (2..200)
            .map(f64::from)
            .map(|step| (x + ((24.0 + step) * step.cos()) as i32, y - ((24.0 + step) * step.sin()) as i32));
        let is_free = |tag: &(i32, i32)| {
            tags.iter()
                .chain(spots)
                .all(|other| f64::from(tag.0 - other.0).hypot(f64::from(tag.1 - other.1)) > 2.3 * f64::from(TAG_RADIUS))
        };
        tags.push(spiral.find(is_free).unwrap_or((x, y)));
        area.draw(&PathElement::new([(x, y), tags[tags.len() - 1]], tag_colour.stroke_width(2)))?;
    }
    for (tag, number) in tags.into_iter().zip(1..) {
        area.draw(&Circle::new(tag, TAG_RADIUS, tag_colour.filled()))?;
        let style = TextStyle::from(("sans-serif", 15)).color(&WHITE).pos(Pos::new(HPos::Center, VPos::Center));
        area.draw(&Text::new(format!("{number}"), (tag.0, tag.1 + 1), style))?;
    }
    Ok(())
}
