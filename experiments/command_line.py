"""The options that every study takes."""

import argparse
from pathlib import Path


def study_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="run at a toy size")
    parser.add_argument("--out", type=_folder, default="docs/figures", help="where figures go")
    return parser


def _folder(name: str) -> Path:
    """Made before the study runs, so that a bad name costs nothing."""
    Path(name).mkdir(parents=True, exist_ok=True)
    return Path(name)
