"""Results as Markdown."""


def print_table(headers, rows):
    print()
    for row in (headers, ["---"] * len(headers), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
