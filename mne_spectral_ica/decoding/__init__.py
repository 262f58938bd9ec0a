"""The cleaning as a part of scikit-learn's pipelines."""

from ._transformer import CleanerTransformer

__all__ = ["CleanerTransformer"]
