"""The functions that users call: they check arguments, run the planning and label its result."""

from gridfare.api.runs import clear, plan, recalibrate, single_level_model

__all__ = ["clear", "plan", "recalibrate", "single_level_model"]
