"""What to record or change next. Each rule quotes its figure, and none looks at test scores."""

from collections import Counter
from collections.abc import Iterator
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
    if advice := next(_not_learnt(facts), None):
        return [advice]  # where such a model fails, or differs from the driver, means nothing
    found = [_fails_on_a_recording(facts), _recovers_badly(facts), _fails_on_tracks(facts)]
    if training := facts.training:
        found += [rule(training) for rule in (_bad_stretches, _one_sided, _rows_lost, _overfits)]
        found.append(_too_little_recorded(facts, training))
    return [advice for its in found for advice in its]


def _not_learnt(facts: Facts) -> Iterator[Advice]:
    for judge, name in (("replay", "interventions"), ("track", "departures")):
        its = facts.scorecard.metrics.get(f"{judge}.{name}", 0)
        blind = facts.scorecard.metrics.get(f"{judge}.never_steer.{name}", 0)
        if judge in facts.scorecard.gating and its >= max(LEAST_PLACES, blind / 2):
            yield Advice(
                "It has hardly learnt to steer",
                f"The {judge} judge counted {its:.0f} {name}, and {blind:.0f} "
                "for a car that never steers. Raise `train.epochs`, and check that `train.view` "
                "keeps the road.",
            )


def _fails_on_a_recording(facts: Facts) -> Iterator[Advice]:
    """The recording with the most places, what those share, and the one thing to do."""
    places: dict[str, list[InterventionSite]] = {}
    for road in _gating_roads(facts, "replay"):
        places.setdefault(road.groups[0], []).extend(road.sites)
    if not any(places.values()):
        return
    name = max(places, key=lambda name: len(places[name]))
    sites, everywhere = places[name], sum(map(len, places.values()))
    rows = sorted(site.row or 0 for site in sites)
    more = " and more" if len(rows) > ROWS_NAMED else ""
    text = f"Replay intervened at row {', '.join(map(str, rows[:ROWS_NAMED]))}{more}. "
    if everywhere > len(sites):
        text += f"Those are {len(sites)} of the {everywhere} places in all recordings. "

    counts = Counter(trait for site in sites for trait in (*site.traits, site.bend))
    counts["bend"] = len(sites) - counts["straight"]
    shared = [trait for trait in SHARED if counts[trait] >= MOST_OF * len(sites)]
    if shared:
        text += f"Of those, {' and '.join(f'{counts[t]} {SHARED[t][0]}' for t in shared)}. "
    if facts.training and facts.training.params.filter.follow == "driver":
        remedy = (
            "It copies the driver's line, which may run near the edge. Set `filter.follow: road`."
        )
    else:
        remedy = SHARED[shared[0]][1] if shared else NOTHING_SHARED
    yield Advice("Where it fails:", text + remedy, name)


def _recovers_badly(facts: Facts) -> Iterator[Advice]:
    if (real := facts.scorecard.metrics.get("offline.side_response_per_m")) is None:
        return  # there are no side cameras
    if real < LEAST_SIDE_RESPONSE_PER_M:
        yield Advice(
            "It does not steer back to the middle",
            f"Seen from the side cameras, it steers back by {real:.3f} for each metre off the "
            "path, so any drift stays. Set `balance.reproject: true`, or record recovery laps.",
        )
    warped = facts.scorecard.metrics.get("offline.warp_response_per_m", 0)
    if warped > WARP_RATIO * max(real, LEAST_SIDE_RESPONSE_PER_M):
        yield Advice(
            "Replay may flatter it",
            f"It steers back by {warped:.3f} a metre on warped frames, and by {real:.3f} on real "
            "side-camera ones, so it may read the warp's artefacts. Raise "
            "`balance.simulated_share`.",
        )


def _fails_on_tracks(facts: Facts) -> Iterator[Advice]:
    """The kind of bend, and the grade or weather, that most of the places have."""
    tracks = _gating_roads(facts, "track")
    bends = Counter(site.bend for road in tracks for site in road.sites)
    enough = max(LEAST_PLACES, MOST_OF * bends.total())
    of_all = f"of the {bends.total()} places with an intervention"
    for bend, count in bends.items():
        if count >= enough:
            remedy = (
                "Record recovery laps: drift towards the edge, then steer back to the middle."
                if bend == "straight"
                else "Record more such bends, smoothly and in the middle of the road."
            )
            yield Advice(f"It fails mostly on {bend}s", f"They are {count} {of_all}. {remedy}")

    groups = Counter(group for road in tracks for group in road.groups for _ in road.sites)
    for group, count in groups.most_common():
        driven = sum(group in road.groups for road in tracks)
        if count >= enough and driven <= len(tracks) / 2:
            yield Advice(
                f"It fails mostly on {group} tracks",
                f"They are {driven} of the {len(tracks)} tracks, and have {count} {of_all}. If "
                "your road is like them, record on it, or raise `simulate.snapshots` and "
                "`train.epochs`.",
            )
            return


def _too_little_recorded(facts: Facts, training: TrainingFacts) -> Iterator[Advice]:
    if training.recorded.empty:
        yield Advice(
            "Record your own track",
            "Every figure here is from the built-in simulator. Record three minutes or more of "
            "the road that you want driven, and take them in with `steer add PATH`.",
        )
    elif rests_on(training.recorded, NOTHING).any():
        yield Advice(
            "Record laps of a track",
            "In some of your rows the car does not move as it is steered, or there is no track, so "
            "they were neither reprojected nor replayed. `dvc repro` says which, as it merges and "
            "surveys them.",
        )
    elif "replay" not in facts.scorecard.gating:
        yield Advice(
            "Record longer laps",
            "None of your rows is held out for validation, so the gate cannot judge on your road. "
            "Record three unbroken minutes or more of normal driving.",
        )
    elif not (training.recorded["split"] == "test").any():
        yield Advice(
            "Keep one recording for the test",
            "Validation shows road that training saw on other laps, which flatters a model. Add "
            "another track or driver with `steer add PATH --test-only`.",
        )


def _one_sided(training: TrainingFacts) -> Iterator[Advice]:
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
            yield Advice(f"Too few {side}-hand bends", f"{text} {remedy}")


def _rows_lost(training: TrainingFacts) -> Iterator[Advice]:
    rows = training.recorded
    lost = ~rows["drop_reason"].isin(BY_DESIGN)
    shares = lost.groupby(rows["recording"]).mean()
    if not (shares > MOST_LOST_SHARE).any():
        return
    name = shares.idxmax()
    reason = rows.loc[lost & (rows["recording"] == name), "drop_reason"].mode().iloc[0]
    text = f"{shares[name]:.0%} of its rows are dropped, mostly as “{reason}”."
    yield Advice("Much is lost of", f"{text} Record it again, or `steer remove` it.", name)


def _bad_stretches(training: TrainingFacts) -> Iterator[Advice]:
    if gaps := [stretch.gap for stretch in training.disagreements if stretch.suspect]:
        yield Advice(
            "Check the suspect stretches",
            f"In places your steering is up to {max(gaps):.2f} from the model's, over a second. "
            "“Stretches to exclude”, below, has their frames and the lines for `params.yaml`.",
        )


def _overfits(training: TrainingFacts) -> Iterator[Advice]:
    losses: pd.Series = training.losses.set_index("epoch")["validation_loss"].dropna()
    keeps_last = training.params.train.checkpoint == "last"
    if keeps_last and len(losses) and losses.iloc[-1] > OVERFIT_RATIO * losses.min():
        yield Advice(
            "The last epoch may not be the best",
            f"The validation loss rose from {losses.min():.4f} in epoch {losses.idxmin()} to "
            f"{losses.iloc[-1]:.4f}. Try `train.checkpoint: best_driver`, or record more laps.",
        )


def _gating_roads(facts: Facts, judge: str) -> list[Road]:
    roads = facts.drives.roads if judge in facts.scorecard.gating else []
    return [road for road in roads if road.split == "validation" and road.judge == judge]
