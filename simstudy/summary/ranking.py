"""Who is among the best, from paired differences. Studies and `simstudy fit` share this rule."""

import numpy as np

from simstudy.summary.montecarlo import Estimate, t_quantile

# Two routes to the same model differ by rounding. That is a tie, even if its sign never changes.
ROUNDING = 1e-10


@np.errstate(invalid="ignore")
def rank_by_loss(loss: np.ndarray, gaps: Estimate, alpha: float) -> tuple[np.ndarray, Estimate, np.ndarray]:
    """Ranks, gaps to the first and who is among the best. `loss` is by group of scenarios and procedure."""
    ranked = ~np.isnan(loss)
    noise = ROUNDING * np.abs(np.where(np.isfinite(loss), loss, 0))[:, :, None]
    rank = 1 + (loss[:, :, None] - loss[:, None, :] > noise).sum(axis=2)
    rivals = np.maximum(ranked.sum(axis=1) - 1, 1)[:, None, None]
    margin = np.maximum(t_quantile(1 - alpha / rivals, gaps.total_df) * gaps.se, noise)
    beats = (gaps.value > margin) | np.isposinf(gaps.value)
    # An infinite mean loses to any finite one, even if the pairs happen to leave out the infinite values.
    endless = np.isposinf(loss)
    beaten = (beats & ~endless[:, None, :]).any(axis=2) | (endless & np.isfinite(loss).any(axis=1)[:, None])
    first = np.where(ranked, loss, np.inf).argmin(axis=1)[:, None, None]
    to_first = Estimate(*(np.take_along_axis(field, first, axis=2)[..., 0] for field in gaps))
    return np.where(ranked, rank, np.nan), to_first, ranked & ~beaten
