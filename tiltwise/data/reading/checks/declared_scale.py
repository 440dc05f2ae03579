"""Outcomes that the declared scale does not allow."""

import numpy as np

from tiltwise.data.mapping import STEP_TOLERANCE, Scale
from tiltwise.data.reading.errors import InvalidData
from tiltwise.data.trial import Trial
from tiltwise.problems import counted


def check_scale(trial: Trial, scale: Scale, pointer: str) -> None:
    for arm in trial.arms:
        faults = {}
        if scale.lowest is not None:
            faults[f"below the lowest, {scale.lowest:g}"] = arm.outcomes < scale.lowest
        if scale.highest is not None:
            faults[f"above the highest, {scale.highest:g}"] = arm.outcomes > scale.highest
        if scale.step is not None:
            steps = (arm.outcomes - scale.origin) / scale.step
            faults[f"between steps of {scale.step:g}"] = abs(steps - steps.round()) > STEP_TOLERANCE
        for fault, found in faults.items():
            if not found.any():
                continue
            row, visit = np.argwhere(found)[0]
            who = f"subject '{arm.subjects[row]}'" if arm.subjects else f"subject number {row + 1}"
            raise InvalidData(
                pointer,
                "off_scale",
                f"Arm '{arm.name}' has {counted(int(found.sum()), 'value')} {fault}, first "
                f"{arm.outcomes[row, visit]:g} for {who} at visit '{trial.visits[visit]}'. Correct "
                "the values or 'scale' or, if they are codes, declare them as missing.",
            )
