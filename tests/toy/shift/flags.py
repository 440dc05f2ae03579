from tiltwise.analysis.flags import Flag

FLAGS = (Flag("unit", "X", "The shift that an alpha of 1 stands for.", kind=float, name="step"),)
ESTIMANDS = ({"type": "mean"},)
