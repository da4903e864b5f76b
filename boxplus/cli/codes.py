import click


@click.command()
def codes() -> None:
    """List the catalogue. Any of these names is a CODE."""
    from boxplus.model.codes.catalogue import CATALOGUE

    for name, entry in CATALOGUE.items():
        click.echo(f"{name:<12}{entry.parameters:<16}{entry.description}")
