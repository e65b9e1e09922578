"""What to record or change next. Each rule quotes its figure, and none looks at test scores.

Each names a cause that it has measured. It guesses none from what a few failures have in common.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from steer.dataset.balance import STRAIGHT, UNUSED
from steer.dataset.filter import CUT, EXCLUDED, MISHAP, OUTWARD
from steer.dataset.table import (
    NOTHING,
    PILOTED,
    is_failure,
    is_hard_place,
    is_marked_misjudged,
    rests_on,
)
from steer.recordings.ledger import BESIDE_VALIDATION, LEFT_OUT_OF_TUB, name_rows
from steer.report.facts import Facts, TrainingFacts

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
MOST_LOST_SHARE = 0.25
ROWS_NAMED = 8
# Of one lap, the very place might be held out.
OWN_LAPS = "Drive two careful laps of that road yourself, and `steer add` them."


@dataclass(frozen=True)
class Advice:
    title: str
    text: str  # commands and parameters stand between backticks
    recording: str = ""  # apart, since a name may have backticks too


def advise(facts: Facts) -> list[Advice]:
    if advice := next(_not_learnt(facts), None):
        return [advice]  # where such a model fails, or differs from the driver, means nothing
    found = [_fails_on_a_recording(facts)]
    if training := facts.training:
        found += [
            _survey_is_blind(training),
            _failures_teach_nothing(training),
            _rows_lost(training),
            _too_little_recorded(facts, training),
        ]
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
    """The one with the most departures, if those are enough for a pattern."""
    rows: dict[str, list[int]] = {}
    for road in facts.drives.roads if "replay" in facts.scorecard.gating else []:
        if (road.judge, road.split) == ("replay", "validation"):
            left = [site.row or 0 for site in road.sites if site.intervention.off_road]
            rows.setdefault(road.groups[0], []).extend(left)
    name = max(rows, key=lambda name: len(rows[name]), default="")
    if len(rows.get(name, [])) >= LEAST_PLACES:
        yield Advice(
            "It leaves the road of",
            f"It left at {name_rows(rows[name], ROWS_NAMED)}. Watch those in `steer browse`, and "
            "cut any where the drawn road is wrong. For the others, record more laps of that road.",
            name,
        )


def _survey_is_blind(training: TrainingFacts) -> Iterator[Advice]:
    rows = training.recorded
    for name, its in rows[is_marked_misjudged(rows)].groupby("recording"):
        yield Advice(
            "The survey misreads the road of",
            f"It puts the car near the centre in {name_rows(its['row'], ROWS_NAMED)}, where a true "
            f"offset, a takeover, a collision or a reset says otherwise. {OWN_LAPS}",
            str(name),
        )


def _failures_teach_nothing(training: TrainingFacts) -> Iterator[Advice]:
    rows = training.recorded
    advised = rows.loc[is_marked_misjudged(rows), "recording"]  # they have the same remedy
    failures = rows[is_failure(rows) & ~rows["recording"].isin(advised)]
    for name, its in failures.groupby("recording") if not is_hard_place(rows).any() else []:
        yield Advice(
            "Nothing is learnt from the failures in",
            f"The model failed after {name_rows(its['row'], ROWS_NAMED)}, and no true offset or "
            f"lap of yours shows what it should have done. {OWN_LAPS}",
            str(name),
        )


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
    elif (training.recorded["kind"] == PILOTED).all() and "replay" not in facts.scorecard.gating:
        yield Advice(
            "Record a lap of your own",
            "Replay can judge on a model's drive only by 90 s or more with a true offset. Record "
            "three minutes of your own driving on that road.",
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
