"""export.py CUT_OFF: write edc/ as the CDISC pilot's export would have stood on that day.

Set ENROLLWATCH_REFERENCE_DATA to the data folder.
"""

import os
import sys
from pathlib import Path

import pandas as pd

cut_off, source = sys.argv[1], Path(os.environ["ENROLLWATCH_REFERENCE_DATA"], "exports/sdtm")
dm, ds = (pd.read_csv(source / name, dtype=str) for name in ("dm.csv", "ds.csv"))
dm = dm[cut_off >= dm.DMDTC].copy()
dm.loc[cut_off < dm.RFSTDTC, "RFSTDTC"] = None
Path("edc").mkdir(exist_ok=True)
dm.to_csv("edc/dm.csv", index=False)
ds[(cut_off >= ds.DSSTDTC) & ds.USUBJID.isin(dm.USUBJID)].to_csv("edc/ds.csv", index=False)
