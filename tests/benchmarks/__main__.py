"""`python -m tests.benchmarks [NAME ...]` prints the tables of the docs. Run it on an idle machine."""

import os
import platform
import sys

from tests.benchmarks import (
    camp_fire,
    cities,
    hazards,
    imports,
    inbound,
    paper,
    plans,
    ranges,
    readers,
    release,
    speed,
    streets,
    workbench,
    zones,
)

BENCHMARKS = {
    "ccrp": speed.ccrp,
    "optimal": speed.optimal,
    "bound": speed.bound,
    "commands": speed.commands,
    "uxsim": speed.uxsim,
    "growth": speed.growth,
    "features": speed.features,
    "sweep": speed.sweep,
    "certified": plans.certified,
    "equal-budget": plans.equal_budget,
    "corridors": plans.corridors,
    "paper": paper.experiments,
    "street": streets.against_sumo,
    "verification": streets.verification,
    "roads": streets.whole_roads,
    "search": streets.search_quality,
    "street-speed": streets.speed,
    "algorithms": speed.algorithms,
    "since": release.since,
    "plans-since": release.plans_since,
    "density": streets.congestion_index,
    "import": imports.growth,
    "import-since": release.imports_since,
    "budget-bound": plans.budget_bound,
    "zoned": zones.zoned,
    "zone-report": zones.reporting,
    "bolinas": zones.bolinas,
    "city": cities.city,
    "orders": cities.orders,
    "street-growth": cities.street_growth,
    "first-run": cities.first_run,
    "camp-fire": camp_fire.replay,
    "camp-fire-plan": camp_fire.our_plan,
    "hazard-towns": hazards.published,
    "hazard-speed": hazards.speed,
    "hazard-plan": hazards.plan_speed,
    "hazard-grid": imports.hazard_grid,
    "readers-since": readers.since,
    "state-wide": readers.state_wide,
    "safe-order": ranges.safe_orders,
    "runs-speed": ranges.speed,
    "inbound": inbound.speed,
    "workbench-edit": workbench.edits,
    "workbench-city": workbench.city,
    "workbench-memory": workbench.memory,
}
GROUPS = {"speed": list(BENCHMARKS)[:8], "plans": list(BENCHMARKS)[8:11]}

if __name__ == "__main__":
    names = [name for word in sys.argv[1:] or ["speed"] for name in GROUPS.get(word, [word])]
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join([*GROUPS, *BENCHMARKS])}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        print(f"\n## {name}\n", flush=True)
        BENCHMARKS[name]()
