"""Plain lines for people to read."""

import click

# The library's messages name keywords, which the command spells as flags.
_AS_FLAGS = {
    "allow_open=True": "--allow-open",
    'method="cutfem"': "--method cutfem",
    'method="sbm"': "--method sbm",
    "max_unknowns=": "--max-unknowns ",
    "with weld_tolerance": "with --weld-tolerance",
}


def printable(text: str) -> str:
    """Text that cannot steer a terminal or break a line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def tell(label: str, message: object) -> str:
    """Writes one line to standard error, and returns the message as it was worded there."""
    text = " ".join(str(message).splitlines())
    for keyword, flag in _AS_FLAGS.items():
        text = text.replace(keyword, flag)
    click.echo(f"{label}: {printable(text)}", err=True)
    return text


def table(rows: list[tuple[str, str]]) -> str:
    cleaned = [(printable(label), printable(text)) for label, text in rows]
    width = max(len(label) for label, _ in cleaned)
    return "\n".join(f"{label:<{width}}  {text}".rstrip() for label, text in cleaned)
