"""Results as Markdown."""

import statistics


def print_table(headers, rows):
    print()
    for row in (headers, ["---"] * len(headers), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def solve_cells(sizes, results, seconds):
    """Of some solves with the faults known: the sizes, how many were proven, the gaps and the times."""
    gaps = [0.0 if result.proven else result.cost / result.lower_bound - 1 for result in results]
    return [
        f"{min(sizes):,}" + f" to {max(sizes):,}" * (max(sizes) > min(sizes)),
        f"{sum(result.proven for result in results)} of {len(results)}",
        f"{statistics.mean(gaps):.2%}",
        f"{max(gaps):.2%}",
        f"{statistics.median(seconds):.3g} s",
        f"{max(seconds):.3g} s",
    ]
