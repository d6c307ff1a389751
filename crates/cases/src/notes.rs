//! What was left out or changed, in the order in which it matters.

use ddsopf_equipment::{Bus, Control, ControlKind, Target};
use ddsopf_grid::{BusKind, BusNumber, Label};
use ddsopf_textio::text::{listed, one_line, significant};
use num_complex::Complex64;
use std::collections::HashSet;

/// What a change touches, the gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effect {
    /// Something that acts in the user's own tool and not in our model, and may move power or a limit. The statement
    /// names it beside the verdict.
    NotStudied,
    /// Power that the file has, and the model lacks.
    PowerLost,
    /// Power that the model has, but fixed or estimated.
    PowerMoved,
    Limits,
    Controls,
    Costs,
    Layout,
}

/// A kind of change, in words that a list of elements can follow.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Topic(pub Effect, pub &'static str);

struct Entry {
    /// If this bus ends up out of the study, the entry changes no result.
    bus: Option<BusNumber>,
    element: String,
    mva: f64,
    /// If this control moves, the entry does not hold.
    control: Option<Target>,
    /// The same if this store is dispatched.
    store: Option<Label>,
}

#[derive(Default)]
pub(crate) struct Notes(Vec<(Topic, Vec<Entry>)>);

impl Notes {
    /// Notes something that counts only while `bus` is in the study.
    pub fn at(&mut self, topic: Topic, bus: BusNumber, element: impl ToString) {
        self.sized(topic, Some(bus), element, 0.0);
    }

    pub fn anywhere(&mut self, topic: Topic, element: impl ToString) {
        self.sized(topic, None, element, 0.0);
    }

    /// Notes an element with the power that is at stake, by which the notes are ranked.
    pub fn sized(&mut self, topic: Topic, bus: Option<BusNumber>, element: impl ToString, mva: f64) {
        self.push(topic, Entry { bus, element: element.to_string(), mva: mva.abs(), control: None, store: None });
    }

    /// As [`sized`](Self::sized), for what holds only while a control stays where it is.
    pub fn unless_moved(
        &mut self,
        control: Target,
        topic: Topic,
        bus: Option<BusNumber>,
        element: impl ToString,
        mva: f64,
    ) {
        self.push(
            topic,
            Entry { bus, element: element.to_string(), mva: mva.abs(), control: Some(control), store: None },
        );
    }

    /// As [`sized`](Self::sized), for what holds only while a store's energy is not tracked.
    pub fn unless_tracked(&mut self, store: &Label, topic: Topic, bus: BusNumber, element: impl ToString, mva: f64) {
        let store = Some(store.clone());
        self.push(topic, Entry { bus: Some(bus), element: element.to_string(), mva: mva.abs(), control: None, store });
    }

    pub fn drop_those_of_store(&mut self, store: &Label) {
        self.0.iter_mut().for_each(|(_, entries)| entries.retain(|entry| entry.store.as_ref() != Some(store)));
    }

    pub fn drop_those_of(&mut self, moved: &[Control]) {
        // A note calls a branch's control a tap, whatever it moves.
        let as_noted = |Target { kind, index }| Target {
            kind: if kind == ControlKind::Shift { ControlKind::Tap } else { kind },
            index,
        };
        let moved: HashSet<_> = moved.iter().map(|control| as_noted(control.target)).collect();
        for (_, entries) in &mut self.0 {
            entries.retain(|entry| entry.control.is_none_or(|control| !moved.contains(&control)));
        }
    }

    fn push(&mut self, topic: Topic, entry: Entry) {
        match self.0.iter_mut().find(|(known, _)| *known == topic) {
            Some((_, entries)) => entries.push(entry),
            None => self.0.push((topic, vec![entry])),
        }
    }

    /// A line for each topic that bears on the buses in service.
    pub fn in_words(&self, buses: &[Bus]) -> Vec<String> {
        self.lines(buses, |_| true)
    }

    /// Those of the lines that qualify a verdict.
    pub fn not_studied(&self, buses: &[Bus]) -> Vec<String> {
        self.lines(buses, |effect| effect == Effect::NotStudied)
    }

    fn lines(&self, buses: &[Bus], is_wanted: fn(Effect) -> bool) -> Vec<String> {
        let isolated = buses.iter().filter(|bus| bus.kind == BusKind::Isolated);
        let isolated: HashSet<_> = isolated.map(|bus| bus.number).collect();
        let mut lines = Vec::new();
        for (Topic(effect, words), entries) in self.0.iter().filter(|(topic, _)| is_wanted(topic.0)) {
            let mut entries: Vec<_> =
                entries.iter().filter(|entry| entry.bus.is_none_or(|bus| !isolated.contains(&bus))).collect();
            entries.sort_by(|a, b| b.mva.total_cmp(&a.mva));
            let mut seen = HashSet::new();
            entries.retain(|entry| entry.mva > 0.0 || seen.insert(&entry.element));
            if !entries.is_empty() {
                let total: f64 = entries.iter().map(|entry| entry.mva).sum();
                let names = entries.iter().map(|entry| entry.element.as_str());
                // A column that was not used is never hidden behind "and 3 more".
                let names = if words == &UNUSED.1 { Vec::from_iter(names).join(", ") } else { listed(names) };
                lines.push((*effect, total, format!("{words}: {}", names)));
            }
        }
        lines.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        lines.into_iter().map(|(.., line)| one_line(&line)).collect()
    }
}

/// "20 MW and 9.5 MVAr".
pub(crate) fn power_in_words(power: Complex64) -> String {
    let [p, q] = [power.re, power.im].map(|part| significant(part + 0.0));
    if power.im == 0.0 { format!("{p} MW") } else { format!("{p} MW and {q} MVAr") }
}

// The topics that several formats share.

/// Columns, tables and options that no reader used.
pub(crate) const UNUSED: Topic = Topic(Effect::NotStudied, "these are in the file, but are not modelled");
pub(crate) const CURVES: Topic = Topic(
    Effect::NotStudied,
    "capability curves are not modelled, so these generators have their whole P and Q ranges",
);
pub(crate) const CURRENT_RATINGS: Topic = Topic(
    Effect::Limits,
    "ratings that are currents count as MVA at 1 p.u., which is too generous below that voltage, on these branches",
);
pub(crate) const STORAGE: Topic =
    Topic(Effect::PowerMoved, "storage is not dispatched, and stays at what it draws now");
pub(crate) const UNREAD: Topic = Topic(Effect::NotStudied, "these fields are not modelled, and are left out");
