"""Read the Markdown tables that the experiments print."""


def rows_of(output):
    """Return the cells of every row, the headings and the rule below them included."""
    return [line[2:-2].split(" | ") for line in output.splitlines() if line.startswith("|")]


def records_of(output):
    """Return each row of one table as a dict, by heading."""
    headings, _, *rows = rows_of(output)
    return [dict(zip(headings, row, strict=True)) for row in rows]


def number(cell):
    return float(cell.split()[0].rstrip("%").replace(",", ""))
