"""`guardband doctor`: say what keeps nodes from being flashed, or from reporting."""

import typer

from guardband.cli.output import JsonFlag, print_json, print_table
from guardband.cli.site_options import DEFAULT_SITE, SiteOption

app = typer.Typer()


@app.command()
def doctor(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """Check the tools, the ports, the site file, the broker and the nodes.

    It exits with 1 if it finds a problem.
    """
    from dataclasses import asdict, astuple

    from guardband.provision.doctor import examine

    findings = list(examine(site_file))
    problems = sum(finding.state == "problem" for finding in findings)
    if as_json:
        print_json({"problems": problems, "findings": [asdict(each) for each in findings]})
    else:
        print_table(("What", "State", "Detail"), map(astuple, findings))
    raise typer.Exit(1 if problems else 0)
