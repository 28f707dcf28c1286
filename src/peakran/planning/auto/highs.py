"""HiGHS, silent and on one thread."""

from typing import Any

import highspy


def new_highs(**options: Any) -> Any:
    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refuses the option {name} = {value}")
    return highs


def run(highs: Any) -> None:
    if highs.run() == highspy.HighsStatus.kError:
        # It fails if an earlier solve in this process used another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
