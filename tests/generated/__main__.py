"""Check one structure and show it, or check a range of structures and sum up."""

import argparse
import itertools
import sys
from collections import Counter
from contextlib import ExitStack

from .checks import check
from .generator import generate
from .invariances import RECOMPILED
from .structure import POINTS


def show(number, point, invariance):
    structure = generate(number)
    structure.invariance = invariance or structure.invariance
    findings = check(structure)
    if point is None:
        point = findings.differences[0].point if findings.differences else 0
    print(structure.as_toml(point), end="\n\n")
    for difference in findings.differences:
        print(difference)
    print(log_line(structure, findings))
    return bool(findings.differences)


def log_line(structure, findings):
    line = f"{structure.number} ({structure.kind}; {structure.invariance}) {findings.seconds:.1f} s"
    line += f", {len(findings.set_aside)} set aside, {len(findings.unsolvable)} unsolvable: "
    if not findings.differences:
        return line + "agrees"
    counts = Counter(difference.check for difference in findings.differences)
    checks = ", ".join(f"{name} ({count})" for name, count in counts.items())
    return line + f"DIFFERS in {checks}. First: {findings.differences[0]}".replace("\n", " ")


def summary(structures, results):
    features = Counter(feature for each in structures for feature in each.features)
    pairs = {
        pair for each in structures for pair in itertools.combinations(sorted(each.features), 2)
    }
    possible = len(features) * (len(features) - 1) // 2
    differing = [
        each.number for each, found in zip(structures, results, strict=True) if found.differences
    ]
    points = POINTS * len(structures)
    return [
        *(f"{count:5} {feature}" for feature, count in features.most_common()),
        f"Pairs of features that met: {len(pairs)} of {possible} ({len(pairs) / possible:.0%}), "
        "where some pairs exclude each other.",
        f"Points set aside: {sum(len(each.set_aside) for each in results)} of {points}.",
        f"Points with no solution: {sum(len(each.unsolvable) for each in results)} of {points}.",
        f"CPU time: {sum(each.seconds for each in results) / len(results):.1f} s a structure.",
        f"Structures that differ: {len(differing)} of {len(structures)}: {differing}",
    ]


def survey(numbers, log_path):
    structures, results = [generate(number) for number in numbers], []
    with ExitStack() as stack:
        logs = [sys.stdout]
        if log_path:
            logs.append(stack.enter_context(open(log_path, "a")))

        def write(line):
            for log in logs:
                print(line, file=log, flush=True)

        for structure in structures:
            results.append(check(structure))
            write(log_line(structure, results[-1]))
        write("\n".join(summary(structures, results)))
    return any(findings.differences for findings in results)


def main():
    parser = argparse.ArgumentParser(prog="python -m generated", description=__doc__)
    parser.add_argument("first", type=int, help="the number of the first or only structure")
    parser.add_argument("stop", type=int, nargs="?", help="the number after the last structure")
    parser.add_argument("--point", type=int, help="the point of one structure to print")
    parser.add_argument(
        "--invariance",
        choices=[*RECOMPILED, "dynamics", "none"],
        help="the check of one structure that compiles again, in place of its own",
    )
    parser.add_argument("--log", help="a file to which each structure of a range adds a line")
    arguments = parser.parse_args()
    if arguments.stop is None:
        return show(arguments.first, arguments.point, arguments.invariance)
    return survey(range(arguments.first, arguments.stop), arguments.log)


if __name__ == "__main__":
    sys.exit(main())
