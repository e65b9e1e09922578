"""`steer recipe`: list the recipes, run one as a DVC experiment, or make it the project's own."""

import argparse

from tabulate import tabulate

from steer.base.errors import SteerError
from steer.experiments.recipes import apply_recipe, recipe_files, run_recipe, summary_of
from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", nargs="?", metavar="NAME", help="leave it out to list them")
    parser.add_argument(
        "-S",
        "--set-param",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a parameter, as with `dvc exp run`; it wins over the recipe",
    )
    use = parser.add_mutually_exclusive_group().add_argument
    use("-n", "--name", help="of the experiment; default: NAME, then NAME-2...")
    use("--apply", action="store_true", help="write its values into params.yaml, and run nothing")


def run(args: argparse.Namespace) -> None:
    project = Project.find()
    if args.recipe is not None and args.apply:
        apply_recipe(project, args.recipe, args.set_param)
        print(f"params.yaml now has the values of {args.recipe}.\nNext: dvc repro")
    elif args.recipe is not None:
        name = run_recipe(project, args.recipe, args.set_param, args.name)
        print(f"\nSee {name} beside the other models: steer compare")
    elif args.set_param or args.name or args.apply:
        raise SteerError(f"name the recipe to run: {', '.join(recipe_files(project))}.")
    else:
        rows = [(name, summary_of(path)) for name, path in recipe_files(project).items()]
        print(tabulate(rows, tablefmt="plain", disable_numparse=True))
        print("\nRun one: steer recipe NAME [-S train.max_samples=100000]")
