"""The layout of the source."""

import re
from graphlib import TopologicalSorter

import pytest
import tomllib
from conftest import ROOT

CRATES = sorted(path.parent for path in ROOT.glob("crates/**/src/lib.rs"))


def expand(tree):
    """The paths in a `use` tree such as a::{b, c::{d, e}}."""
    tree = re.sub(r"\s+as\s+\w+|\s", "", tree)
    while group := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        tree = tree.replace(group[0], ",".join(group[1] + item for item in group[2].split(",") if item))
    return [tuple(part for part in path.split("::") if part != "self") for path in tree.split(",")]


def imports_of(src):
    """For each module of a crate, the modules whose items it names. A re-export counts as the item's own module."""
    code = {}
    for path in src.rglob("*.rs"):
        module = tuple(part for part in path.relative_to(src).with_suffix("").parts if part not in ("lib", "mod"))
        code[module] = re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]")[0])

    def absolute(module, path):
        if path[0] == "crate":
            return path[1:]
        if path[0] == "super":
            return absolute(module[:-1], path[1:]) if path[1:2] == ("super",) else module[:-1] + path[1:]
        return module + path if module + path[:1] in code else None

    exported, named = {}, {}
    for module, text in code.items():
        uses = re.findall(r"^\s*(pub\S* )?use ([^;]+);", text, re.MULTILINE)
        inline = re.findall(r"(?<![\w:])\w+(?:::\w+)+", re.sub(r"\buse [^;]+;", "", text))
        paths = [(public, path) for public, tree in uses for path in expand(tree)]
        paths += [("", tuple(path.split("::"))) for path in inline]
        found = [(public, absolute(module, path)) for public, path in paths if absolute(module, path)]
        named[module] = [path for public, path in found if not public]
        for public, path in found:
            if public and path[-1] == "*":
                items = re.findall(r"^\s*(?:pub \w+ )?([A-Z]\w+)", code[path[:-1]], re.MULTILINE)
                exported |= {(*module, item): path[:-1] for item in items}
            elif public:
                exported[(*module, path[-1])] = path

    def home(path):
        module = max((path[:end] for end in range(len(path) + 1) if path[:end] in code), key=len)
        item = path[: len(module) + 1]
        return home(exported[item]) if item in exported and item != module else module

    return {module: {home(path) for path in paths} - {module} for module, paths in named.items()}


@pytest.mark.parametrize("src", CRATES, ids=lambda src: src.parent.name)
def test_no_files_import_each_other_in_a_circle(src):
    graph = imports_of(src)
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


@pytest.mark.parametrize(
    ("crate", "layers"),
    [
        ("opf", ["program", "scenario", "security", "horizon", "risk", "solver"]),
        ("stages/certify", ["certifying", "deciding", "result"]),
    ],
)
def test_no_layer_knows_those_above_it(crate, layers):
    graph = imports_of(ROOT / "crates" / crate / "src")
    pairs = {(user[0], used[0]) for user, all_used in graph.items() for used in all_used if user and used}
    steps = [layers.index(user) - layers.index(used) for user, used in pairs if {user, used} <= set(layers)]
    assert min(steps) == 0 and max(steps) > 0


def dependencies_of(folder):
    return set(tomllib.loads((folder / "Cargo.toml").read_text()).get("dependencies", {}))


def test_no_stage_depends_on_another():
    folders = list((ROOT / "crates" / "stages").iterdir())
    stages = {f"ddsopf-{folder.name}" for folder in folders}
    assert len(stages) > 1
    assert {folder.name: used for folder in folders if (used := dependencies_of(folder) & stages)} == {}


def test_the_library_knows_nothing_of_settings_or_runs():
    library = ["grid", "equipment", "cases", "acflow", "opf", "uncertainty", "barrier", "lanes", "textio"]
    used = set().union(*(dependencies_of(ROOT / "crates" / name) for name in library))
    assert {name for name in used if name.startswith("ddsopf-")} <= {f"ddsopf-{name}" for name in library}


def test_no_stage_lists_limits_without_knowing_the_slack_unit():
    """`Network::limits` pools the units at the slack bus, so its indices need not be those of a run's files."""
    library = ("grid", "acflow", "opf", "cases")
    sources = [path for src in CRATES if src.parent.name not in library for path in src.rglob("*.rs")]
    pooled = re.compile(r"network\s*\.(limits\(|slack_shares|slack_range)")
    assert len(sources) > 100 and [path for path in sources if pooled.search(path.read_text())] == []
