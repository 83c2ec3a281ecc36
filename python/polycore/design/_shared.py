"""What the floors above may use of this package, beside its public names."""

from polycore.design._estimates import ObserverLike, estimator_of

__all__ = ["ObserverLike", "estimator_of"]
