"""The parts of `popan_mixed`: its penalties, model, fit, predictions and rows, and the baseline of other seasons."""
