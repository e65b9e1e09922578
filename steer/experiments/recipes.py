"""The files in recipes/, and running one as a DVC experiment."""

import json
import shutil
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.base.files import replacing
from steer.base.tools import run_dvc, try_git
from steer.base.yaml import read_yaml
from steer.models.names import checked_name
from steer.params import USUAL, flatten, load_params
from steer.project import Project
from steer.recordings import find

TUBS_RECIPE = "donkeycar"


def recipe_files(project: Project) -> dict[str, Path]:
    return {path.stem: path for path in sorted(project.recipes.glob("*.yaml"))}


def summary_of(path: Path) -> str:
    """The comment on a recipe's first line."""
    first = path.read_text(encoding="utf-8", errors="replace").partition("\n")[0]
    return first.lstrip("# ") if first.startswith("#") else ""


def read_recipe(project: Project, recipe: str) -> dict[str, Any]:
    """Its values, under their dotted names."""
    files = recipe_files(project)
    if recipe not in files:
        raise SteerError(f"there is no recipe {recipe!r}. recipes/ has: {', '.join(files)}.")
    return flatten(read_yaml(files[recipe]))


def run_recipe(project: Project, recipe: str, overrides: list[str], name: str | None) -> str:
    """Run it in a copy of the project, and return the experiment's name."""
    settings = checked_settings(project, recipe, overrides)
    name = free_name(project, recipe, name)
    options = [f"--set-param={setting}" for setting in settings]
    print(f"Running {recipe} as the experiment {name}.")
    run_dvc(project.root, ["exp", "run", "--temp", f"--name={name}", *options], f"run {name}")
    return name


def apply_recipe(project: Project, recipe: str, overrides: list[str]) -> None:
    """Write its values into params.yaml, whose comments stay."""
    _write(project, checked_settings(project, recipe, overrides))


def suit_params(project: Project, for_tubs: bool) -> str:
    """Switch params.yaml to the recipe for tubs, or back. A value that the user has set stays."""
    recipe = project.recipes / f"{TUBS_RECIPE}.yaml"
    if not recipe.is_file():
        return ""
    its, now = flatten(read_yaml(recipe)), flatten(read_yaml(project.params_file))
    if for_tubs:
        untouched = [name for name in USUAL if now.get(name) == USUAL[name]]
        values = {name: its[name] for name in untouched if name in its}
        said = f"Applied recipes/{TUBS_RECIPE}.yaml to the values that you had not changed."
    elif its.items() <= now.items():
        values = {name: USUAL[name] for name in its if name in USUAL}
        said = f"Took the values of recipes/{TUBS_RECIPE}.yaml out of params.yaml."
    else:
        return ""
    if not values:
        return ""
    _write(project, [as_override(name, value) for name, value in values.items()])
    return said


def _write(project: Project, settings: list[str]) -> None:
    from dvc.utils.hydra import apply_overrides

    with replacing(project.params_file) as scratch:
        shutil.copy(project.params_file, scratch)
        apply_overrides(str(scratch), [each.removeprefix("params.yaml:") for each in settings])


def checked_settings(project: Project, recipe: str, overrides: list[str]) -> list[str]:
    """What to give `dvc exp run -S`: the recipe's values, then the user's as they were typed."""
    values = read_recipe(project, recipe)
    changed = {name: value for text in overrides for name, value in _parse(text).items()}
    project.params()  # a recipe would hide a missing key, and DVC cannot set one
    try:
        load_params(project.params_file, values | changed)
    except SteerError as error:
        raise SteerError(f"with recipes/{recipe}.yaml applied, {error}") from None
    kept = [as_override(name, value) for name, value in values.items() if name not in changed]
    return kept + overrides


def free_name(project: Project, recipe: str, wanted: str | None) -> str:
    """`wanted`, or else the first of vgg, vgg-2, vgg-3... that no experiment has."""
    taken = experiment_names(project)
    if wanted in taken:
        raise SteerError(
            f"there is already an experiment {wanted!r}. Give another --name, or remove that one "
            "with `dvc exp remove`."
        )
    return checked_name(find.free_name(recipe, taken.__contains__) if wanted is None else wanted)


def experiment_names(project: Project) -> set[str]:
    """Of every commit, since the registry knows a model by its name alone."""
    listed = try_git(project.root, "for-each-ref", "--format=%(refname:lstrip=4)", "refs/exps")
    return set(listed.split())  # outside a repository there are none, and DVC will say so


def as_override(name: str, value: Any) -> str:
    """What to give `dvc exp run -S` to set this value."""
    return f"{name}={json.dumps(value, ensure_ascii=False)}"


def parse_override(override: str) -> Any:
    """Read it with DVC's own parser, so that what is checked is what will run."""
    from dvc.utils.hydra import to_hydra_overrides
    from hydra.errors import HydraException

    try:
        (parsed,) = to_hydra_overrides([override.removeprefix("params.yaml:")])
    except HydraException:
        parsed = None
    if parsed is None or parsed.is_delete() or parsed.is_add():
        raise SteerError(
            f"cannot read -S {override!r}. Write it as name=value, such as train.epochs=5 or "
            "'balance.shares=[\"*strong*=0.5\"]'."
        )
    return parsed


def _parse(override: str) -> dict[str, Any]:
    parsed = parse_override(override)
    if parsed.is_sweep_override():
        raise SteerError(
            f"-S {override!r} has several values. Run the recipe once for each, or see "
            "`steer sweep`."
        )
    return flatten({parsed.key_or_group: parsed.value()})
