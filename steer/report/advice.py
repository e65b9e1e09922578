"""What to record or change next. Each rule quotes its figure, and none looks at test scores."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from steer.car.pilot import steering_for
from steer.dataset.balance import STRAIGHT, UNUSED
from steer.dataset.filter import CUT, EXCLUDED, MISHAP, OUTWARD
from steer.dataset.table import NOTHING, rests_on
from steer.recordings.ledger import BESIDE_VALIDATION, LEFT_OUT_OF_TUB
from steer.report.drives import BEND_PER_M, InterventionSite, Road
from steer.report.facts import Facts, TrainingFacts
from steer.report.traits import CREST, SHADOW, SPEED

BY_DESIGN = (
    "",
    CUT,
    OUTWARD,
    MISHAP,
    EXCLUDED,
    BESIDE_VALIDATION,
    UNUSED,
    STRAIGHT,
    *LEFT_OUT_OF_TUB,
)
LEAST_PLACES = 3  # fewer make no pattern
MOST_OF = 0.7
LEAST_BEND_SHARE = 0.25
LEAST_SIDE_RESPONSE_PER_M = 0.02  # about a fifth of what pure pursuit gives
WARP_RATIO = 2
MOST_LOST_SHARE = 0.25
OVERFIT_RATIO = 1.25
ROWS_NAMED = 8

# What places can share, with its remedy. The rarer come first, since they say more.
SHARED = {
    CREST: ("are after a crest", "Record those crests again, a few times each and slowly."),
    SHADOW: ("are in shadow", "Record more laps through that shade, in both directions."),
    SPEED: (
        "are where the driver was unusually fast",
        "Replay keeps the recorded speed, so record those places again, more slowly.",
    ),
    "bend": ("are in bends", "Record those bends again, a few times each and in both directions."),
    "straight": ("are on straights", "Record a lap that weaves from edge to edge."),
}
NOTHING_SHARED = (
    "They share nothing that the report can see. Look at them with `steer browse`, and cut any "
    "where the drawn road is wrong."
)


@dataclass(frozen=True)
class Advice:
    title: str
    text: str  # commands and parameters stand between backticks
    recording: str = ""  # apart, since a name may have backticks too


def advise(facts: Facts) -> list[Advice]:
    if advice := _not_learnt(facts):
        return [advice]  # where such a model fails, or differs from the driver, means nothing
    found = [rule(facts) for rule in DRIVING_RULES]
    if facts.training:
        found += [rule(facts, facts.training) for rule in TRAINING_RULES]
    return [advice for advice in found if advice]


def _not_learnt(facts: Facts) -> Advice | None:
    for judge, name in (("replay", "interventions"), ("track", "departures")):
        its = facts.scorecard.metrics.get(f"{judge}.{name}", 0)
        blind = facts.scorecard.metrics.get(f"{judge}.never_steer.{name}", 0)
        if judge in facts.scorecard.gating and its >= max(LEAST_PLACES, blind / 2):
            return Advice(
                "It has hardly learnt to steer",
                f"The {judge} judge counted {its:.0f} {name}, and {blind:.0f} "
                "for a car that never steers. Raise `train.epochs`, and check that `train.view` "
                "keeps the road.",
            )
    return None


def _fails_on_a_recording(facts: Facts) -> Advice | None:
    """The recording with the most places, what those share, and the one thing to do."""
    places: dict[str, list[InterventionSite]] = {}
    for road in filter(_is_recorded, _gating_roads(facts)):
        places.setdefault(road.groups[0], []).extend(road.sites)
    if not any(places.values()):
        return None
    name = max(places, key=lambda name: len(places[name]))
    sites, everywhere = places[name], sum(map(len, places.values()))
    rows = sorted(site.row or 0 for site in sites)
    where = ", ".join(map(str, rows[:ROWS_NAMED])) + " and more" * (len(rows) > ROWS_NAMED)
    text = f"Replay intervened at row {where}. "
    if everywhere > len(sites):
        text += f"Those are {len(sites)} of the {everywhere} places in all recordings. "

    counts = Counter(trait for site in sites for trait in (*site.traits, site.bend))
    counts["bend"] = len(sites) - counts["straight"]
    shared = [trait for trait in SHARED if counts[trait] >= MOST_OF * len(sites)]
    if shared:
        text += f"Of those, {' and '.join(f'{counts[t]} {SHARED[t][0]}' for t in shared)}. "
    follows_driver = facts.training and facts.training.params.filter.follow == "driver"
    if follows_driver:
        remedy = (
            "It copies the driver's line, which may run near the edge. Set `filter.follow: road`."
        )
    else:
        remedy = SHARED[shared[0]][1] if shared else NOTHING_SHARED
    return Advice("Where it fails:", text + remedy, name)


def _is_recorded(road: Road) -> bool:
    return road.judge == "replay" and bool(road.groups)


def _fails_in_bends(facts: Facts) -> Advice | None:
    roads = [road for road in _gating_roads(facts) if not _is_recorded(road)]
    bends = Counter(site.bend for road in roads for site in road.sites)
    for bend, count in bends.most_common(1):
        if count >= max(LEAST_PLACES, MOST_OF * bends.total()):
            remedy = (
                "Record recovery laps: drift towards the edge, then steer back to the middle."
                if bend == "straight"
                else "Record more such bends, smoothly and in the middle of the road."
            )
            places = f"{count} of the {bends.total()} places with an intervention"
            return Advice(f"It fails mostly on {bend}s", f"They are {places}. {remedy}")
    return None


def _fails_in_conditions(facts: Facts) -> Advice | None:
    tracks = [road for road in _gating_roads(facts) if road.judge == "track"]
    places = Counter(group for road in tracks for group in road.groups for _ in road.sites)
    total = sum(len(road.sites) for road in tracks)
    for group, count in places.most_common():
        driven = sum(group in road.groups for road in tracks)
        if count >= max(LEAST_PLACES, MOST_OF * total) and driven <= len(tracks) / 2:
            return Advice(
                f"It fails mostly on {group} tracks",
                f"They are {driven} of the {len(tracks)} tracks, and have {count} of the {total} "
                "places with an intervention. If your road is like them, record on it, or raise "
                "`simulate.snapshots` and `train.epochs`.",
            )
    return None


def _weak_recovery(facts: Facts) -> Advice | None:
    response = facts.scorecard.metrics.get("offline.side_response_per_m")
    if response is None or response >= LEAST_SIDE_RESPONSE_PER_M:
        return None
    return Advice(
        "It does not steer back to the middle",
        f"Seen from the side cameras, it steers back by {response:.3f} for each metre off the "
        "path, so any drift stays. Set `balance.reproject: true`, or record recovery laps.",
    )


def _reads_the_warp(facts: Facts) -> Advice | None:
    metrics = facts.scorecard.metrics
    real, warped = (metrics.get(f"offline.{name}_response_per_m", 0) for name in ("side", "warp"))
    if warped <= WARP_RATIO * max(real, LEAST_SIDE_RESPONSE_PER_M):
        return None
    return Advice(
        "Replay may flatter it",
        f"It steers back by {warped:.3f} a metre on warped frames, and by {real:.3f} on real "
        "side-camera ones, so it may read the warp's artefacts. Raise `balance.simulated_share`.",
    )


def _too_little_recorded(facts: Facts, training: TrainingFacts) -> Advice | None:
    if training.recorded.empty:
        return Advice(
            "Record your own track",
            "Every figure here is from the built-in simulator. Record three minutes or more of "
            "the road that you want driven, and take them in with `steer add PATH`.",
        )
    if rests_on(training.recorded, NOTHING).any():
        return Advice(
            "Let the frames show how the car moves",
            "The rig fits them poorly, so nothing was reprojected or replayed. Lay short dashes of "
            "tape along the track and record again, or give the speed in `data/rig.yaml`.",
        )
    if "replay" not in facts.scorecard.gating:
        return Advice(
            "Record longer laps",
            "None of your rows is held out for validation, so the gate cannot judge on your road. "
            "Record three unbroken minutes or more of normal driving.",
        )
    if not (training.recorded["split"] == "test").any():
        return Advice(
            "Keep one recording for the test",
            "Validation shows road that training saw on other laps, which flatters a model. Add "
            "another track or driver with `steer add PATH --test-only`.",
        )
    return None


def _one_sided(facts: Facts, training: TrainingFacts) -> Advice | None:
    labels = training.learnt.query("kind == 'normal'")["label"]
    bends = labels[labels.abs() >= steering_for(BEND_PER_M)]
    mirrors = training.params.balance.flip_chance or "mirror" in training.params.balance.copies
    remedy = (
        "Mirroring evens out the steering but not the scenery: record a lap the other way round."
        if mirrors
        else "Record a lap the other way round, or set `balance.flip_chance: 0.5`."
    )
    for side, share in (("right", (bends > 0).mean()), ("left", (bends < 0).mean())):
        if share < LEAST_BEND_SHARE:
            text = f"Of your {len(bends):,} training rows in bends, {share:.0%} turn {side}."
            return Advice(f"Too few {side}-hand bends", f"{text} {remedy}")
    return None


def _rows_lost(facts: Facts, training: TrainingFacts) -> Advice | None:
    rows = training.recorded
    lost = ~rows["drop_reason"].isin(BY_DESIGN)
    shares = lost.groupby(rows["recording"]).mean()
    if not (shares > MOST_LOST_SHARE).any():
        return None
    name = shares.idxmax()
    reason = rows.loc[lost & (rows["recording"] == name), "drop_reason"].mode().iloc[0]
    text = f"{shares[name]:.0%} of its rows are dropped, mostly as “{reason}”."
    return Advice("Much is lost of", f"{text} Record it again, or `steer remove` it.", name)


def _bad_stretches(facts: Facts, training: TrainingFacts) -> Advice | None:
    gaps = [stretch.gap for stretch in training.disagreements if stretch.suspect]
    if not gaps:
        return None
    return Advice(
        "Check the suspect stretches",
        f"In places your steering is up to {max(gaps):.2f} from the model's, over a second. "
        "“Stretches to exclude”, below, has their frames and the lines for `params.yaml`.",
    )


def _overfits(facts: Facts, training: TrainingFacts) -> Advice | None:
    losses: pd.Series = training.losses.set_index("epoch")["validation_loss"].dropna()
    keeps_last = training.params.train.checkpoint == "last"
    if losses.empty or not keeps_last or losses.iloc[-1] <= OVERFIT_RATIO * losses.min():
        return None
    return Advice(
        "The last epoch may not be the best",
        f"The validation loss rose from {losses.min():.4f} in epoch {losses.idxmin()} to "
        f"{losses.iloc[-1]:.4f}. Try `train.checkpoint: best_driver`, or record more laps.",
    )


def _gating_roads(facts: Facts) -> list[Road]:
    gating = facts.scorecard.gating
    return [r for r in facts.drives.roads if r.split == "validation" and r.judge in gating]


DRIVING_RULES: tuple[Callable[[Facts], Advice | None], ...] = (
    _fails_on_a_recording, _weak_recovery, _reads_the_warp, _fails_in_bends, _fails_in_conditions,
)  # fmt: skip
TRAINING_RULES: tuple[Callable[[Facts, TrainingFacts], Advice | None], ...] = (
    _bad_stretches, _one_sided, _rows_lost, _overfits, _too_little_recorded,
)  # fmt: skip
