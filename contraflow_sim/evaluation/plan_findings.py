"""What speaks against a valid plan, or against its figures."""

from collections.abc import Iterator

from contraflow_sim.engine.ideal.routing import ZONED
from contraflow_sim.evaluation.corridors import is_read_as_roads
from contraflow_sim.evaluation.evaluation import Evaluation, InModel, ZoneFigures
from contraflow_sim.evaluation.figures import share_saved
from contraflow_sim.model.facts import place_of
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.notices.safety import SafetyKind
from contraflow_sim.model.objective import LAST
from contraflow_sim.model.parts import is_outside
from contraflow_sim.model.result import IDEAL, STREET
from contraflow_sim.model.reversal import shut_edges
from contraflow_sim.orders.names import road_name

# A kilometre of reversed road that saves less than this is worth a warning.
_LEAST_SECONDS_PER_KM = 10
# So is a gain on streets below this share of the ideal one, if that is a noticeable share of the time.
_MUCH_LESS = 0.5
_NOTICEABLE_GAIN = 0.05


def doubts_about_the_times(evaluation: Evaluation) -> Iterator[Notice]:
    """Where the runs are not of the field order as crews would carry it out, or show that a part of it is useless."""
    scenario = evaluation.scenario
    run = evaluation.run_after
    assert run is not None
    unmodelled = [row for row in evaluation.plan_for_crews.shut if row not in evaluation.plan.shut]
    used = [edge for row in unmodelled for edge in shut_edges(scenario, row) if run.result.flow_history[edge]]
    if used:
        names = dict.fromkeys(road_name(scenario, [edge]) for edge in used)
        yield Notice.of(SafetyKind.MODEL_IGNORES_BARRICADES, roads=list(names))

    comes_later = any(shift.times.start > 0 for shift in run.scenario._operation.shifts)
    if comes_later and run.model != IDEAL and not evaluation.basis.knows_shifts:
        yield Notice.of(SafetyKind.MODEL_IGNORES_SHIFTS)

    for road, times in zip(evaluation.field_order.roads, evaluation.times_as_run, strict=True):
        if evaluation.is_safe and not times.ever_opens:
            yield Notice.of(SafetyKind.QUEUE_KEEPS_LANES_SHUT, road=road_name(scenario, road.corridor))


def doubts_about_the_gain(evaluation: Evaluation) -> Iterator[Notice]:
    """What the gain depends on: the drivers, the roads beyond the exits, the forecast and the officers."""
    scenario = evaluation.scenario
    spread = evaluation.gain_range
    if spread and spread.strands:
        yield Notice.of(ResultKind.STRANDS_SOME_DRIVERS)
    if spread and spread.time_saved and spread.time_saved[0] <= 0 < spread.time_saved[1]:
        yield Notice.of(ResultKind.NO_GAIN_FOR_SOME_DRIVERS)
    if evaluation.widened_exits:
        yield Notice.of(
            ResultKind.WIDENED_EXIT,
            places=[place_of(scenario, node) for node in evaluation.widened_exits],
            at_end_of_map=is_outside(scenario.edges).any(),
            gain_without_room=evaluation.gain_without_room,
        )
    if scenario.hazards and evaluation.plan.stages:
        yield Notice.of(ResultKind.STAGES_TRUST_FORECAST)
    unstaffed = evaluation.instructions.get("unstaffed")
    if unstaffed:
        yield Notice.of(ResultKind.UNSTAFFED_POST, posts=unstaffed)


def second_looks(evaluation: Evaluation) -> Iterator[Notice]:
    """What other runs, and the figures of the plan's parts, add to its leading figure."""
    yield from _under_stress(evaluation)
    yield from _other_routing(evaluation)
    yield from _price(evaluation)
    yield from _zones_worse_off(evaluation)
    yield from _on_streets(evaluation)
    yield from _cancelled_corridors(evaluation)


def _under_stress(evaluation: Evaluation) -> Iterator[Notice]:
    lost = sum(case.gain_survives is False for case in evaluation.stress)
    if lost:
        yield Notice.of(ResultKind.GAIN_LOST_UNDER_STRESS, lost=lost, cases=len(evaluation.stress))
    for case in evaluation.stress:
        if case.after.stranded_count > case.before.stranded_count:
            yield Notice.of(ResultKind.STRANDS_UNDER_STRESS, stress=case.stress, stranded=case.after.stranded)


def _other_routing(evaluation: Evaluation) -> Iterator[Notice]:
    run = evaluation.run_after
    if run is None or evaluation.scenario.hazards:
        return
    step = run.scenario.step_seconds
    if evaluation.guided_time not in (None, run.evacuation_time):
        yield Notice.of(ResultKind.BEST_ROUTING_ASSUMED, guided_time=evaluation.guided_time, step_seconds=step)
        return
    is_free_to_route = run.routing != ZONED and not evaluation.scenario.trips.count.any()
    is_bounded = run.model == IDEAL and evaluation.basis.objective == LAST
    if is_free_to_route and is_bounded and run.lower_bound < run.result.evacuation_time:
        yield Notice.of(ResultKind.BETTER_ROUTING_POSSIBLE, least=run.lower_bound, step_seconds=step)


def _price(evaluation: Evaluation) -> Iterator[Notice]:
    """Say so where kilometres buy only seconds."""
    step = evaluation.scenario.step_seconds
    km = evaluation.instructions["km"]
    if not step or not km or evaluation.run_before is None or evaluation.run_after is None:
        return
    before = evaluation.run_before.objective_time(evaluation.basis.objective)
    after = evaluation.run_after.objective_time(evaluation.basis.objective)
    if before is None or after is None or before < after:
        return
    if (before - after) * step < _LEAST_SECONDS_PER_KM * km:
        yield Notice.of(ResultKind.LITTLE_GAIN_FOR_LENGTH, km=km, saved=before - after, step_seconds=step)
        return

    dear: dict[int, int] = {}
    for rank, corridor in enumerate(evaluation.corridors, 1):
        if corridor.time_lost is None or corridor.length_m is None or corridor.length_m < 1000:
            continue
        if 1000 * corridor.time_lost * step < _LEAST_SECONDS_PER_KM * corridor.length_m:
            dear[rank] = corridor.length_m
    if dear:
        yield Notice.of(
            ResultKind.CORRIDORS_GAIN_LITTLE,
            corridors=list(dear),
            km=sum(dear.values()) / 1000,
            seconds_per_km=_LEAST_SECONDS_PER_KM,
        )


def _zones_worse_off(evaluation: Evaluation) -> Iterator[Notice]:
    before = evaluation.zones_before
    worse = {name: zone for name, zone in evaluation.zones_after.items() if zone.is_worse_than(before.get(name))}
    if not worse:
        return
    if evaluation.scenario.hazards:
        more_caught = {name: _caught(zone) - _caught(before[name]) for name, zone in worse.items()}
        yield Notice.of(ResultKind.ZONES_LOSE_MORE, more_caught=_largest_first(more_caught))
        return
    later = {name: _time_90(zone) - _time_90(before[name]) for name, zone in worse.items()}
    yield Notice.of(
        ResultKind.ZONES_OUT_LATER,
        later=_largest_first(later),
        evacuees=sum(zone.outcome.evacuees for zone in worse.values()),
        step_seconds=evaluation.scenario.step_seconds,
    )


def _caught(zone: ZoneFigures) -> int:
    return zone.loss.caught if zone.loss else 0


def _time_90(zone: ZoneFigures) -> int:
    return zone.outcome.clearance["90"] or 0


def _largest_first(by_zone: dict[str, int]) -> list[tuple[str, int]]:
    return sorted(by_zone.items(), key=lambda item: -item[1])


def _on_streets(evaluation: Evaluation) -> Iterator[Notice]:
    """What the street model has against a plan of the ideal model."""
    streets = evaluation.second_model
    if streets is None or streets.model != STREET:
        return
    if streets.after is None:
        yield Notice.of(ResultKind.STRANDS_ON_STREETS)
        return
    ideal_gain = _share_saved(evaluation.models[0])
    street_gain = _share_saved(streets)
    if ideal_gain is None or street_gain is None:
        return
    if ideal_gain > _NOTICEABLE_GAIN and street_gain < _MUCH_LESS * ideal_gain:
        yield Notice.of(ResultKind.GAIN_LOST_ON_STREETS, ideal=ideal_gain, street=street_gain)


def _share_saved(runs: InModel) -> float | None:
    if runs.before is None or runs.after is None:
        return None
    return share_saved(runs.before.clearance, runs.after.clearance)


def _cancelled_corridors(evaluation: Evaluation) -> Iterator[Notice]:
    has_menu = bool(evaluation.searched and evaluation.searched.menu)
    by_roads = is_read_as_roads(len(evaluation.field_order.roads), evaluation.basis.model, has_menu=has_menu)
    for index, node in evaluation.cancelling_junctions.items():
        assert evaluation.on_streets is not None
        yield Notice.of(
            ResultKind.JUNCTION_CANCELS_CORRIDOR,
            places=[place_of(evaluation.on_streets.scenario, node)],
            corridor=index + 1,
            road=evaluation.road_numbers[index] if by_roads else None,
        )
