"""`pmlmc fit`: a `field:` block from a table of boreholes."""

import argparse
from typing import Any

import pmlmc


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help="CSV, plain text, Excel or GSLIB")


def main(table: str, **options: Any) -> None:
    print(pmlmc.fit(table, **options))
