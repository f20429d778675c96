"""A demand distribution from past sales. Start with `history_fit.fit_history`, which names the steps.

Arrays are (period, item), oldest first, with NaN where sales are not known. All items are fitted together, so that
one with a short or noisy past can lean on the others.
"""
