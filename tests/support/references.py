"""Print the table of docs/references.md from the list in the code."""

from megmi._methods.references import WORKS


def table():
    rows = [f"| {work.formatted()} | {work.credit} |" for work in WORKS.values()]
    return "\n".join(["| work | credited for |", "|---|---|", *rows]) + "\n"


if __name__ == "__main__":
    print(table(), end="")
