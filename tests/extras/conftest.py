"""Tests that need optional packages, or the wheel. docs/contributing.md says how to run them."""

import sys
from pathlib import Path

sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("python", "install")]
