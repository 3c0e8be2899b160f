"""Writes the files objects_*, with mat-io and pandas. Run it in this folder."""

import numpy as np
import pandas as pd
from matio import save_to_mat

n = np.arange(96).reshape(6, 4, 4)
H = (n - 40 + 1j * (7 * n % 97 - 48)) / 32
name = np.array([["campus"]], np.dtypes.StringDType())
content = {
    "sim": {"H": H, "name": name},
    "title": name,
    "results": pd.DataFrame({"snr_db": [0.0, 10.0], "ber": [0.1, 0.01]}),
}
save_to_mat("objects_v7.mat", content, version="v7")
save_to_mat("objects_v73.mat", content, version="v7.3")
