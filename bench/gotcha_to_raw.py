#!/usr/bin/env python3
"""Join Gotcha .mat files into the raw file that the radar benchmark reads.

The file holds, in this machine's byte order: the counts of pulses and frequencies (int64), the
frequencies and the antenna's x, y and z (float64), and the echoes by pulse (complex64).
"""

import argparse

import numpy as np
import scipy.io


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("files", nargs="+", help="one .mat file per degree of azimuth, in order")
    arguments = parser.parse_args()
    parts = [scipy.io.loadmat(path)["data"][0, 0] for path in arguments.files]
    echo = np.concatenate([part["fp"].T for part in parts])
    with open(arguments.output, "wb") as file:
        np.array(echo.shape, np.int64).tofile(file)
        parts[0]["freq"].astype(np.float64).tofile(file)
        for axis in "xyz":
            np.concatenate([part[axis].ravel() for part in parts]).astype(np.float64).tofile(file)
        echo.astype(np.complex64).tofile(file)


if __name__ == "__main__":
    main()
