"""Tests that need optional packages, or another build. docs/contributing.md says how they run."""

import sys
from pathlib import Path

sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("python", "install")]
