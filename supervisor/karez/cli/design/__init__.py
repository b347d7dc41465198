"""`karez design`"""

import typer

from karez.cli.design.lateral import lateral
from karez.cli.design.pipes import hammer, main, submain
from karez.cli.design.schedule import schedule
from karez.cli.design.source import area, pond, pump

design = typer.Typer(help="Size a system, with the working shown.", rich_markup_mode=None)


@design.callback(invoke_without_command=True)
def _list_calculators(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        print(context.get_help())


for _command in (schedule, area, lateral, submain, main, pump, hammer, pond):
    design.command()(_command)
