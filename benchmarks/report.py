"""Run the chosen parts of a benchmark, and print each as a Markdown table."""

import argparse
import os
import sys
from pathlib import Path


def data_folder(description):
    """Return the folder in RANKCOVER_DATA, or exit and say what it should hold."""
    folder = os.environ.get("RANKCOVER_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit(f"RANKCOVER_DATA does not name a folder.\n\n{description}")
    return Path(folder)


def print_table(header, rows):
    """Print each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |")
    print("|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def run_parts(description, parts):
    """Run the parts named on the command line, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=", ".join(by_name))
    names = parser.parse_args().parts or by_name
    if unknown := set(names) - set(by_name):
        parser.error(f"unknown parts {sorted(unknown)}")
    for name in names:
        print(by_name[name].__doc__, end="\n\n")
        by_name[name]()
